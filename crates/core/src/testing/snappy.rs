//! Snappy streams that no encoder would write.

use rand::Rng;
use rand::rngs::StdRng;

use super::push_varint;

/// A valid stream with every form of token, in a mix that is itself random, and its length.
pub fn random_stream(rng: &mut StdRng) -> (Vec<u8>, usize) {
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
