//! A card that misbehaves gives ordinary errors.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering};

use accel_core::format::Codec;
use accel_core::job::in_memory;
use accel_core::job::timeline::Profile;
use accel_core::kernels::Simd;
use accel_core::testing::files::{random_column, write_with};
use accel_core::testing::for_each_seed;
use arrow::datatypes::DataType;
use bytes::Bytes;
use futures::FutureExt;
use futures::future::BoxFuture;

use super::board;
use crate::CardBackend;
use crate::driver::device::{Card, CardError, Deadline};
use crate::interface::{Opcode, Region, Status};
use crate::model::ModelCard;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Slow,
    Silent,
    LaterVersion,
}

#[derive(Debug)]
struct Faulty {
    card: ModelCard,
    fault: Fault,
    buffers: AtomicIsize,
}

impl Card for Faulty {
    fn name(&self) -> String {
        self.card.name()
    }

    fn allocate(&self, bytes: usize) -> Result<Region, CardError> {
        self.buffers.fetch_add(1, Ordering::Relaxed);
        self.card.allocate(bytes)
    }

    fn lend(&self, bytes: Bytes, parts: &[Range<usize>]) -> Result<Region, CardError> {
        self.buffers.fetch_add(1, Ordering::Relaxed);
        self.card.lend(bytes, parts)
    }

    fn free(&self, buffer: &Region) {
        self.buffers.fetch_sub(1, Ordering::Relaxed);
        self.card.free(buffer);
    }

    fn write(&self, region: &Region, parts: &[&[u8]]) -> Result<(), CardError> {
        self.card.write(region, parts)
    }

    fn take(&self, buffer: &Region, parts: &[Range<usize>]) -> Result<Bytes, CardError> {
        self.card.take(buffer, parts)
    }

    fn read(&self, region: &Region) -> Result<Bytes, CardError> {
        let mut bytes = self.card.read(region)?.to_vec();
        // The first answer is the card's identity, which starts with its version.
        bytes[Status::BYTES] += u8::from(self.fault == Fault::LaterVersion);
        Ok(bytes.into())
    }

    fn run(
        &self,
        descriptor: Region,
        opcode: Opcode,
        deadline: Deadline,
    ) -> BoxFuture<'static, Result<Profile, CardError>> {
        match self.fault {
            Fault::Slow => self.card.run(descriptor, opcode, Deadline { cycles: 250, ..deadline }),
            Fault::Silent => async { Ok(Profile::default()) }.boxed(),
            Fault::LaterVersion => self.card.run(descriptor, opcode, deadline),
        }
    }
}

#[test]
fn each_fault_is_named_and_leaves_no_buffer() {
    for_each_seed(1, |rng| {
        let column = random_column(rng, &DataType::Int64, 50_000);
        let file = write_with(rng, column, Codec::Snappy, |it| {
            it.set_encoding(parquet::basic::Encoding::PLAIN)
        });
        for (fault, expected) in [
            (Fault::Slow, "column 'c': the card timed out"),
            (Fault::Silent, "did not run the command"),
            (Fault::LaterVersion, "interface version 5, and this release needs version 4. Rebuild"),
        ] {
            let card = Arc::new(Faulty {
                card: ModelCard::new(board("u280").into()),
                fault,
                buffers: 0.into(),
            });
            let backend = CardBackend::new(card.clone(), Simd::best());
            let error =
                in_memory::scan(&backend, file.request(file.all_rows(), 8192), &file.bytes, drop)
                    .unwrap_err();
            assert!(error.to_string().contains(expected), "{error}");
            assert_eq!(card.buffers.load(Ordering::Relaxed), 0);
        }
    });
}
