use rand::Rng;
use rand::rngs::StdRng;

use super::*;
use crate::backend::testing::{for_each_seed, push_varint};

/// A valid stream with every form of token, in a mix that is itself random, and its length.
fn random_stream(rng: &mut StdRng) -> (Vec<u8>, usize) {
    let longest = [4, 16, 33, 64][rng.random_range(0..4)];
    let farthest = [8, 2000, 70_000][rng.random_range(0..3)];
    let (literals, rare) = (rng.random_range(0.0..0.6), [0.0, 0.002, 0.2][rng.random_range(0..3)]);
    let (mut body, mut written) = (Vec::new(), 0);
    for _ in 0..[3, 200, 20_000][rng.random_range(0..3)] {
        let mut length: usize = rng.random_range(1..=longest);
        if written == 0 || rng.random_bool(literals) {
            if length > 60 || rng.random_bool(rare) {
                let extra = rng.random_range(1..=4);
                length = rng.random_range(1..=256);
                body.push((59 + extra as u8) << 2);
                body.extend(&(length - 1).to_le_bytes()[..extra]);
            } else {
                body.push((length as u8 - 1) << 2);
            }
            body.extend((0..length).map(|_| rng.random::<u8>()));
        } else {
            let offset: usize = rng.random_range(1..=written.min(farthest));
            let (tag, extra) = match (length, offset) {
                _ if offset > 0xffff || rng.random_bool(rare) => ((length - 1) << 2 | 3, 4),
                (4..12, ..2048) => (offset >> 8 << 5 | (length - 4) << 2 | 1, 1),
                _ => ((length - 1) << 2 | 2, 2),
            };
            body.push(tag as u8);
            body.extend(&offset.to_le_bytes()[..extra]);
        }
        written += length;
    }
    let mut stream = Vec::new();
    push_varint(&mut stream, written as u64);
    stream.extend(body);
    (stream, written)
}

fn assert_agrees_with_snap(stream: &[u8], declared: usize) {
    let mut expected = vec![0; declared];
    let length = snap::raw::Decoder::new().decompress(stream, &mut expected);
    let expected = (length == Ok(declared)).then_some(expected);
    for simd in Simd::available() {
        assert!(decompress(simd, stream, declared).ok() == expected, "{simd}");
    }
}

#[test]
fn every_variant_agrees_with_snap_on_every_form_of_token() {
    for_each_seed(150, |rng| {
        let (stream, declared) = random_stream(rng);
        assert!(decompress(Simd::Portable, &stream, declared).is_ok());
        assert_agrees_with_snap(&stream, declared);
    });
}

#[test]
fn every_variant_agrees_with_snap_on_damaged_streams() {
    for_each_seed(150, |rng| {
        let (mut stream, declared) = random_stream(rng);
        assert_agrees_with_snap(&stream[..rng.random_range(1..stream.len())], declared);
        let place = rng.random_range(0..stream.len());
        stream[place] = rng.random();
        assert_agrees_with_snap(&stream, declared);
    });
}

#[test]
fn stops_at_the_declared_end_of_the_densest_stream() {
    let copies = [0xfe, 64, 0].repeat(10_000);
    let stream = [&[100, 60 << 2, 63][..], &[7; 64], &copies].concat();
    for simd in Simd::available() {
        assert!(matches!(decompress(simd, &stream, 100), Err(Damage::Length { .. })));
    }
}

#[test]
fn refuses_a_length_that_the_bytes_cannot_hold() {
    let outcome = decompress(Simd::best(), &[0xff, 0xff, 0xff, 0xff, 0x07], i32::MAX as usize);
    assert!(matches!(outcome, Err(Damage::Inflated { .. })));
}
