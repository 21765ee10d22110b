//! Finds the greatest rotation of a block. If that rotation is ended by a sentinel above all
//! symbols, its suffixes sort in the same order as the rotations, which is the order that bzip2
//! needs.

use std::cmp::Ordering;

use super::Controller;
use crate::model::sim::{Result, Stage};

/// Returns the start of the greatest rotation. Two candidates are compared at one symbol per cycle,
/// through the memory's two ports. The loser rules out every start that it has passed, so this
/// takes fewer than three cycles per symbol.
pub fn greatest(block: &[u8], controller: &mut Controller<'_>) -> Result<usize> {
    let (mut starts, mut equal) = ([0, 1], 0);
    while equal < block.len() && starts.iter().all(|&start| start < block.len()) {
        controller.spend(Stage::RotationFinder)?;
        let [first, second] = starts.map(|start| block[(start + equal) % block.len()]);
        let loser = match first.cmp(&second) {
            Ordering::Equal => {
                equal += 1;
                continue;
            }
            Ordering::Less => 0,
            Ordering::Greater => 1,
        };
        starts[loser] += std::mem::take(&mut equal) + 1;
        starts[loser] += usize::from(starts[0] == starts[1]);
    }
    Ok(starts[0].min(starts[1]))
}
