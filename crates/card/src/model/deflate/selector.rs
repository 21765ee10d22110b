//! Chooses, among the matches of a window's lanes, some that do not overlap.

use std::cmp::Reverse;

use super::{LANES, Match, SHORTEST_MATCH, Window};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token {
    Literal(u8),
    Copy(Match),
}

/// The token of each lane. A lane that an earlier match covers has none.
pub type Tokens = [Option<Token>; LANES];

#[derive(Default)]
pub struct Selector {
    /// The number of lanes at the start of the next window that the previous window's last match
    /// covers.
    head: usize,
}

impl Selector {
    /// The match that reaches farthest, the tail, is fixed first, since the next window needs to know
    /// it in the next cycle. The lanes between the head and the tail are then evaluated lazily.
    pub fn select(&mut self, window: &Window, matches: &[Match; LANES]) -> Tokens {
        let (mut tokens, lanes) = ([None; LANES], window.lanes());
        let reach = |lane: usize| lane + matches[lane].length.max(1);
        let farthest = (0..lanes).min_by_key(|&lane| Reverse(reach(lane))).unwrap_or(0);
        let (start, end) = (farthest.max(self.head), reach(farthest));
        let (tail, end) = if end >= start + SHORTEST_MATCH {
            tokens[start] = Some(Token::Copy(Match { length: end - start, ..matches[farthest] }));
            (start, end)
        } else {
            (lanes, lanes)
        };

        let trimmed = |lane: usize| matches.get(lane).map_or(0, |it| it.length.min(tail - lane));
        let mut lane = self.head;
        while lane < tail {
            let length = trimmed(lane);
            let is_taken = length >= SHORTEST_MATCH && length >= trimmed(lane + 1);
            tokens[lane] = Some(match is_taken {
                true => Token::Copy(Match { length, ..matches[lane] }),
                false => Token::Literal(window.bytes[lane]),
            });
            lane += if is_taken { length } else { 1 };
        }
        self.head = end.saturating_sub(LANES);
        tokens
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lane and the length of each copy that is chosen, and the next head.
    fn copies(head: usize, offered: &[(usize, usize)]) -> (Vec<(usize, usize)>, usize) {
        let (mut selector, mut matches) = (Selector { head }, [Match::default(); LANES]);
        offered.iter().for_each(|&(lane, length)| matches[lane] = Match { length, distance: 99 });
        let tokens = selector.select(&Window { bytes: [0; 32], length: 31 }, &matches);
        let copy = |(lane, token)| match token {
            Some(Token::Copy(Match { length, .. })) => Some((lane, length)),
            _ => None,
        };
        (tokens.into_iter().enumerate().filter_map(copy).collect(), selector.head)
    }

    #[test]
    fn the_head_trims_the_tail_and_the_tail_trims_the_rest() {
        assert_eq!(copies(2, &[(0, 9), (4, 9), (10, 9)]), (vec![(4, 6), (10, 9)], 3));
        assert_eq!(copies(12, &[(10, 9)]), (vec![(12, 7)], 3));
        assert_eq!(copies(15, &[(10, 7)]), (vec![], 0));
    }

    #[test]
    fn a_match_gives_way_to_a_longer_one_in_the_next_lane() {
        assert_eq!(copies(0, &[(0, 3), (1, 5)]).0, [(1, 5)]);
        assert_eq!(copies(0, &[(0, 5), (1, 5)]).0, [(0, 5)]);
    }
}
