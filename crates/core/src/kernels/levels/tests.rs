//! Every variant against plain loops.

use rand::Rng;

use super::*;
use crate::testing::{for_each_seed, pack, push_varint, random_bits};

#[test]
fn levels_of_every_width_are_read_and_compared() {
    for_each_seed(20, |rng| {
        for width in 1..=8 {
            let (mut data, mut expected) = (Vec::new(), Vec::new());
            for _ in 0..10 {
                let (length, is_packed) = (rng.random_range(1..40), rng.random());
                push_varint(&mut data, (length as u64) << 1 | u64::from(is_packed));
                let mut level = || rng.random::<u64>() & low_bits(width);
                if is_packed {
                    let levels = Vec::from_iter((0..8 * length).map(|_| level()));
                    data.extend(pack(&levels, width));
                    expected.extend(levels.iter().map(|&level| level as u8));
                } else {
                    data.push(level() as u8);
                    expected.resize(expected.len() + length, data[data.len() - 1]);
                }
            }
            for simd in Simd::available() {
                let mut runs = HybridDecoder::new("levels", data.clone().into(), width).unwrap();
                let mut levels = Vec::new();
                for piece in expected.chunks(rng.random_range(1..300)) {
                    let highest = read(simd, &mut runs, piece.len(), &mut levels).unwrap();
                    assert_eq!((&levels[..], Some(&highest)), (piece, piece.iter().max()));
                    let least = rng.random_range(0..=highest);
                    let reached = piece.iter().map(|&level| level >= least).collect();
                    assert_eq!(at_least(simd, &levels, least), reached);
                }
                assert!(read(simd, &mut runs, 1, &mut levels).is_err());
            }
        }
    });
}

#[test]
fn offsets_and_rows_follow_the_starts() {
    for_each_seed(100, |rng| {
        let length = rng.random_range(0..400);
        let (starts, items) = (random_bits(rng, length), random_bits(rng, length));
        let count = |bits: &[bool]| bits.iter().filter(|&&bit| bit).count();
        let (rows, earlier) = (random_bits(rng, count(&starts)), rng.random());
        let offsets = (0..length).filter(|&at| starts[at]).map(|at| 7 + count(&items[..at]) as i32);
        let offsets = Vec::from_iter([3].into_iter().chain(offsets));
        let of_row = |at| count(&starts[..=at]).checked_sub(1).map_or(earlier, |row| rows[row]);
        let spread = (0..length).map(of_row).collect();
        let [starts, items, rows] = [&starts, &items, &rows].map(|it| it.iter().copied().collect());
        for simd in Simd::available() {
            let mut found = vec![3];
            push_offsets(simd, &starts, &items, 7, &mut found);
            assert_eq!(found, offsets);
            assert_eq!(spread_rows(simd, &rows, earlier, &starts), spread);
        }
    });
}
