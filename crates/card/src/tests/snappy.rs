//! Both Snappy engines against snap.

use accel_core::testing::snappy::random_stream;
use accel_core::testing::{for_each_seed, push_varint};
use rand::Rng;

use super::{board, decompress};
use crate::driver::device::CardError;

const BOARDS: [&str; 2] = ["refine-recycle", "two-token"];
pub const BLOCK: usize = 1 << 16;

pub fn by_snap(stream: &[u8], declared: usize) -> Option<Vec<u8>> {
    let mut bytes = vec![0; declared];
    (snap::raw::Decoder::new().decompress(stream, &mut bytes) == Ok(declared)).then_some(bytes)
}

#[test]
fn every_form_of_token_runs_on_the_card() {
    let mut on_card = 0;
    for_each_seed(60, |rng| {
        let (stream, declared) = random_stream(rng);
        for name in BOARDS {
            let (bytes, _) = decompress(&board(name), &stream, declared).unwrap();
            on_card += usize::from(bytes.is_some());
            // Only a stream of several blocks can have a copy that leaves one.
            assert!(
                bytes == by_snap(&stream, declared) || (bytes.is_none() && declared > BLOCK),
                "{name}"
            );
        }
    });
    assert!(on_card > 80, "{on_card}");
}

#[test]
fn overlapping_copies_of_every_period_run_on_the_card() {
    for_each_seed(1, |rng| {
        let mut plain = Vec::new();
        for period in 1..70 {
            let unit: Vec<u8> = (0..period).map(|_| rng.random()).collect();
            plain.extend(unit.iter().cycle().take(3000));
        }
        let stream = snap::raw::Encoder::new().compress_vec(&plain).unwrap();
        for name in BOARDS {
            assert!(
                decompress(&board(name), &stream, plain.len()).unwrap().0.as_ref() == Some(&plain),
                "{name}"
            );
        }
    });
}

#[test]
fn a_literal_may_cross_a_block_but_a_copy_is_left_to_the_host() {
    let stream = |declared: usize, tail: &[u8]| {
        let mut stream = Vec::new();
        push_varint(&mut stream, declared as u64);
        stream.extend([62 << 2, 9, 0, 1]);
        stream.extend((0..BLOCK + 10).map(|at| at as u8));
        [&stream, tail].concat()
    };
    let (near, far) = (stream(BLOCK + 14, &[1, 10]), stream(BLOCK + 14, &[1, 11]));
    for name in BOARDS {
        assert!(
            decompress(&board(name), &near, BLOCK + 14).unwrap().0.unwrap()
                == by_snap(&near, BLOCK + 14).unwrap()
        );
        assert!(decompress(&board(name), &far, BLOCK + 14).unwrap().0.is_none());
    }
}

#[test]
fn damage_ends_in_an_error_code() {
    let mut refused = 0;
    for_each_seed(60, |rng| {
        let (mut stream, declared) = random_stream(rng);
        let place = rng.random_range(0..stream.len());
        if rng.random() {
            stream[place] = rng.random();
        } else {
            stream.truncate(place + 1);
        }
        for name in BOARDS {
            match decompress(&board(name), &stream, declared) {
                Ok((None, _)) => {}
                Ok((bytes, _)) => assert!(bytes == by_snap(&stream, declared), "{name}"),
                Err(CardError::Status(code)) if code.is_damage() => {
                    assert!(by_snap(&stream, declared).is_none(), "{name}: {code:?}");
                    refused += 1;
                }
                Err(other) => panic!("{name}: {other}"),
            }
        }
    });
    assert!(refused > 40, "{refused}");
}
