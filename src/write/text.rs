//! Writes CSV and JSON in gzip or bzip2. Batches are serialised, and blocks compressed, on all
//! cores; the output keeps their order.

use std::sync::Arc;

use accel_core::format::compressed::{Method, Splicer};
use accel_core::job::CompressJob;
use accel_core::job::budget::Reservation;
use arrow::array::RecordBatch;
use async_trait::async_trait;
use bytes::{Bytes, BytesMut};
use datafusion::common::Result;
use datafusion_datasource::write::BatchSerializer;
use futures::stream::{BoxStream, try_unfold};
use futures::{Stream, StreamExt, TryStreamExt};

use super::compressor::Compressor;
use super::files::{CompressedFormat, OutputFile};
use crate::tasks::spawn;

pub struct TextFormat {
    pub serializer: Arc<dyn BatchSerializer>,
    pub method: Method,
}

#[async_trait]
impl CompressedFormat for TextFormat {
    fn method(&self) -> Option<Method> {
        Some(self.method)
    }

    async fn write(
        &self,
        batches: BoxStream<'static, RecordBatch>,
        file: &mut OutputFile,
        compressor: Arc<Compressor>,
    ) -> Result<()> {
        let method = self.method;
        let (in_flight, block_bytes) =
            (compressor.jobs_in_flight, compressor.block_bytes(method).await?);
        let serializer = Arc::clone(&self.serializer);
        let text = batches.enumerate().map(move |(number, batch)| {
            let serializer = Arc::clone(&serializer);
            spawn(async move { serializer.serialize(batch, number == 0) })
        });

        let series = format!("{}, block", file.path);
        let blocks =
            blocks(text.buffered(in_flight).boxed(), method, block_bytes, compressor.reservation());
        let jobs = blocks.enumerate().map(move |(number, block)| {
            let job = CompressJob { method, blocks: vec![block?] };
            Ok(compressor.start(series.clone(), number, job))
        });
        let mut done: BoxStream<'_, Result<_>> = jobs.try_buffered(in_flight).boxed();
        let mut splicer = Splicer::new(method);
        while let Some(compressed_blocks) = done.try_next().await? {
            compressed_blocks.iter().for_each(|compressed_block| splicer.push(compressed_block));
            file.put(splicer.take()).await?;
        }
        file.put(splicer.finish()).await
    }
}

/// Cuts `text` into blocks, regardless of where its own parts end.
fn blocks(
    text: BoxStream<'static, Result<Bytes>>,
    method: Method,
    block_bytes: usize,
    reservation: Reservation,
) -> impl Stream<Item = Result<Bytes>> {
    let start = (text.fuse(), BytesMut::new(), reservation);
    try_unfold(start, move |(mut text, mut pending, mut reservation)| async move {
        while pending.len() < method.reach(block_bytes)
            && let Some(part) = text.try_next().await?
        {
            pending.extend_from_slice(&part);
            reservation.resize(pending.capacity());
        }
        let block = pending.split_to(method.next_block(&pending, block_bytes)).freeze();
        Ok((!block.is_empty()).then_some((block, (text, pending, reservation))))
    })
}
