//! What the kernel and the binding do when something goes wrong.

use std::time::Duration;

use futures::executor::block_on;

use super::Rtl;
use crate::driver::Driver;
use crate::driver::device::{CardError, Deadline};
use crate::interface::*;
use crate::model::identity;
use crate::tests::{TestCard, board, decompress};

fn stream() -> (Vec<u8>, Vec<u8>) {
    let plain: Vec<_> = (0..40_000_u32).flat_map(|number| (number / 3).to_le_bytes()).collect();
    (snap::raw::Encoder::new().compress_vec(&plain).unwrap(), plain)
}

fn assert_works(rtl: &Rtl) {
    let (stream, plain) = stream();
    assert!(decompress(rtl, &stream, plain.len()).unwrap().0 == Some(plain));
}

/// Runs a descriptor with `head`, and returns the code in its answer.
fn code_of(rtl: &Rtl, version: u64, opcode: u64, command: &impl Wire, cycles: u64) -> StatusCode {
    let driver = Driver::new(rtl.card());
    block_on(driver.identity()).unwrap();
    let (mut call, mut bytes) = (driver.call(""), Vec::new());
    let answer = call.upload(&[0; 64]).unwrap();
    DescriptorHeader { magic: MAGIC, version, answer: answer.region(), opcode }.put(&mut bytes);
    command.put(&mut bytes);
    let descriptor = call.upload(&bytes).unwrap();
    block_on(rtl.card().run(
        descriptor.region(),
        Opcode::Decompress,
        Deadline { cycles, time: Duration::from_secs(1) },
    ))
    .unwrap();
    Status::get(&mut words(&call.download(&answer.region(), Status::BYTES).unwrap())).unwrap().code
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn it_says_what_the_board_of_the_kernel_does() {
    let rtl = Rtl::stalling();
    assert_eq!(block_on(Driver::new(rtl.card()).identity()).unwrap(), &identity(&board("kernel")));
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn a_bad_descriptor_and_the_watchdog_each_end_in_their_code() {
    let rtl = Rtl::stalling();
    let (driver, (stream, plain)) = (Driver::new(rtl.card()), stream());
    block_on(driver.identity()).unwrap();
    let (source, target) =
        (driver.call("").upload(&stream).unwrap(), driver.allocate(plain.len()).unwrap());
    let pages = vec![CompressedPage {
        compressed: stream.len(),
        declared: plain.len(),
        ..CompressedPage::default()
    }];
    let good = Decompress { source: source.region(), target: target.region(), pages };
    let astray = Decompress { target: Region { address: 64, ..target.region() }, ..good.clone() };
    let cramped = Decompress { target: target.region().after(1), ..good.clone() };
    let (opcode, ample) = (Opcode::Decompress as u64, 1 << 20);
    assert_eq!(code_of(&rtl, VERSION + 1, opcode, &good, ample), StatusCode::WrongVersion);
    assert_eq!(code_of(&rtl, VERSION, 99, &good, ample), StatusCode::NoEngine);
    assert_eq!(code_of(&rtl, VERSION, opcode, &good.source, ample), StatusCode::BadDescriptor);
    assert_eq!(code_of(&rtl, VERSION, opcode, &astray, ample), StatusCode::BadAddress);
    assert_eq!(code_of(&rtl, VERSION, opcode, &cramped, ample), StatusCode::BadAddress);
    // Some of these stop it in the middle of a burst.
    for cycles in (1000..3000).step_by(83) {
        assert_eq!(code_of(&rtl, VERSION, opcode, &good, cycles), StatusCode::Aborted);
    }
    assert_eq!(code_of(&rtl, VERSION, opcode, &good, ample), StatusCode::Done);
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn regions_may_start_anywhere_and_nothing_beside_them_is_written() {
    let rtl = Rtl::stalling();
    let driver = Driver::new(rtl.card());
    block_on(driver.identity()).unwrap();
    // A version 1 page of 40 plain values in 160 bytes.
    let header =
        [0x15, 0, 0x15, 0xc0, 2, 0x15, 0xc0, 2, 0x2c, 0x15, 80, 0x15, 0, 0x15, 6, 0x15, 6, 0, 0];
    let values: Vec<u8> = (0..160).collect();
    for (start, room) in [(1, 160), (4090, 160), (63, 159), (64, 70)] {
        let mut call = driver.call("");
        let pages = call.upload(&[&vec![0; start][..], &header, &values].concat()).unwrap();
        let out = call.upload(&[0xee; 5000]).unwrap();
        let command = Read {
            pages: pages.region().after(start),
            stored_width: 4,
            width: 4,
            rows: 40,
            values: out.region().part(start..start + room),
            ..Read::default()
        };
        let (outcome, written) =
            (block_on(call.run(&command)), call.download(&out.region(), 5000).unwrap());
        assert!(written[..start].iter().chain(&written[start + room..]).all(|&byte| byte == 0xee));
        match room {
            160 => assert!(outcome.is_ok() && written[start..][..160] == values),
            _ => assert!(matches!(outcome, Err(CardError::Status(StatusCode::OutputFull)))),
        }
    }
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn after_a_time_out_the_card_is_reset_and_works() {
    let rtl = Rtl::start("frozen_run 2 stall_percent 20");
    let (stream, plain) = stream();
    assert!(matches!(decompress(&rtl, &stream, plain.len()), Err(CardError::Timeout(_))));
    assert_works(&rtl);
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn a_command_that_is_dropped_harms_neither_the_next_nor_the_memory() {
    let rtl = Rtl::start("memory_mib 1");
    let (driver, (stream, plain)) = (Driver::new(rtl.card()), stream());
    block_on(driver.identity()).unwrap();
    for _ in 0..10 {
        let mut call = driver.call("");
        let (source, target) =
            (call.upload(&stream).unwrap(), driver.allocate(plain.len()).unwrap());
        let pages = vec![CompressedPage {
            compressed: stream.len(),
            declared: plain.len(),
            ..CompressedPage::default()
        }];
        drop(futures::FutureExt::now_or_never(call.run(&Decompress {
            source: source.region(),
            target: target.region(),
            pages,
        })));
        drop((source, target));
        assert_works(&rtl);
    }
}
