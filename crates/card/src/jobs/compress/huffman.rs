//! The Huffman tables of a bzip2 block. Each group of symbols chooses the one that suits it best.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub const GROUP: usize = 50;
/// The format allows codes of 20 bits, but bzip2 itself writes none longer than this.
const LONGEST_CODE: u8 = 17;
const ROUNDS: usize = 4;
/// An extra table saves about its own size on this many symbols.
const SYMBOLS_PER_TABLE: usize = 1000;

pub struct Tables {
    /// For each table, the length of each symbol's code.
    pub lengths: Vec<Vec<u8>>,
    /// For each group, its table.
    pub selectors: Vec<u8>,
}

impl Tables {
    /// First assigns the groups to tables by how many high ranks they have. Then alternates between
    /// fitting each table to its groups, and choosing the best table for each group.
    pub fn fit(symbols: &[u16], alphabet: usize) -> Self {
        let count = (symbols.len() / SYMBOLS_PER_TABLE).clamp(2, 6);
        let groups: Vec<_> = symbols.chunks(GROUP).collect();
        let mut order: Vec<_> = (0..groups.len()).collect();
        order.sort_by_cached_key(|&group| {
            groups[group].iter().map(|symbol| (symbol + 1).ilog2()).sum::<u32>()
        });
        let mut tables = Self { lengths: Vec::new(), selectors: vec![0; groups.len()] };
        for (place, &group) in order.iter().enumerate() {
            tables.selectors[group] = (place * count / groups.len()) as u8;
        }

        for _ in 0..ROUNDS {
            let mut counts = vec![vec![0; alphabet]; count];
            for (group, &table) in groups.iter().zip(&tables.selectors) {
                let counts = &mut counts[usize::from(table)];
                group.iter().for_each(|&symbol| counts[usize::from(symbol)] += 1);
            }
            tables.lengths = counts.into_iter().map(code_lengths).collect();
            tables.selectors = groups.iter().map(|group| tables.best_for(group)).collect();
        }
        tables
    }

    fn best_for(&self, group: &[u16]) -> u8 {
        let bits = |table: &usize| -> u32 {
            group.iter().map(|&symbol| u32::from(self.lengths[*table][usize::from(symbol)])).sum()
        };
        (0..self.lengths.len()).min_by_key(bits).unwrap_or(0) as u8
    }

    /// For each table, the canonical code of each symbol.
    pub fn codes(&self) -> Vec<Vec<u32>> {
        let of_table = |lengths: &Vec<u8>| {
            let (mut codes, mut next) = (vec![0; lengths.len()], 0);
            for length in 1..=LONGEST_CODE {
                for symbol in (0..lengths.len()).filter(|&symbol| lengths[symbol] == length) {
                    codes[symbol] = next;
                    next += 1;
                }
                next <<= 1;
            }
            codes
        };
        self.lengths.iter().map(of_table).collect()
    }
}

/// Computes Huffman code lengths. Every symbol gets a code, even if it does not occur. The counts
/// are halved until no code is too long.
fn code_lengths(mut counts: Vec<usize>) -> Vec<u8> {
    loop {
        let weights = counts.iter().map(|&count| count.max(1));
        let mut roots: BinaryHeap<_> = weights.zip(0..).map(Reverse).collect();
        let mut parents = vec![0; counts.len()];
        while let (Some(Reverse(left)), Some(Reverse(right))) = (roots.pop(), roots.pop()) {
            let node = parents.len();
            (parents[left.1], parents[right.1]) = (node, node);
            parents.push(node);
            roots.push(Reverse((left.0 + right.0, node)));
        }
        let mut depths = vec![0; parents.len()];
        (0..parents.len() - 1).rev().for_each(|node| depths[node] = depths[parents[node]] + 1);
        depths.truncate(counts.len());
        if depths.iter().all(|&depth| depth <= LONGEST_CODE) {
            return depths;
        }
        counts.iter_mut().for_each(|count| *count /= 2);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_most_skewed_counts_give_a_complete_code_of_legal_lengths() {
        let lengths = code_lengths((0..30).map(|symbol| 1 << symbol).chain([0; 200]).collect());
        let space: u32 = lengths.iter().map(|length| 1 << (LONGEST_CODE - length)).sum();
        assert_eq!((space, lengths[29]), (1 << LONGEST_CODE, 1));
    }
}
