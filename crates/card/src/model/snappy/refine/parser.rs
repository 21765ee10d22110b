//! A command parser: refines one token of its slice a cycle.

use std::collections::VecDeque;

use super::LINE;
use super::command::{CopyCommand, WriteCommand, lines};
use super::selector::{CopyQueues, WriteQueues};
use crate::model::sim::Activity;
use crate::model::snappy::tokens::{MAX_LINE, Token};

/// This is enough for the three writes of the longest piece of a literal.
pub const WRITE_QUEUES: usize = 4;

/// The tokens of one line. The first may end a token that an earlier line began.
#[derive(Clone, Copy, Default)]
pub struct Slice {
    tokens: [Token; MAX_LINE / 2 + 2],
    len: usize,
}

impl Slice {
    #[inline]
    pub fn push(&mut self, token: Token) {
        self.tokens[self.len] = token;
        self.len += 1;
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }
}

pub struct CommandParser {
    index: usize,
    slice: Slice,
    next: usize,
    /// The pipeline from the slice to the queues, oldest first. It stalls as a whole.
    stages: VecDeque<Option<Token>>,
}

impl CommandParser {
    pub fn new(index: usize, stages: usize) -> Self {
        Self { index, slice: Slice::default(), next: 0, stages: vec![None; stages].into() }
    }

    pub fn is_empty(&self) -> bool {
        self.next == self.slice.len
    }

    pub fn take(&mut self, slice: &Slice) {
        (self.slice, self.next) = (*slice, 0);
    }

    /// Queues all commands of the next token, or none if a queue is full.
    #[inline]
    pub fn step(&mut self, literals: &mut WriteQueues, copies: &mut CopyQueues) -> Activity {
        let mut rest = self.slice.tokens[..self.slice.len].get(self.next).copied();
        let front = rest.as_mut().and_then(Token::split_overlap);
        let (entering, mut activity) = (front.or(rest), Activity::Starved);
        if let Some(token) = self.stages.front().copied().unwrap_or(entering) {
            activity = self.queue(token, literals, copies);
            if activity == Activity::Blocked {
                return activity;
            }
        }
        self.stages.push_back(entering);
        self.stages.pop_front();
        match (front, rest) {
            (Some(_), Some(rest)) => self.slice.tokens[self.next] = rest,
            _ => self.next += usize::from(rest.is_some()),
        }
        activity
    }

    #[inline]
    fn queue(&self, token: Token, literals: &mut WriteQueues, copies: &mut CopyQueues) -> Activity {
        let Token { target, length, offset, literal } = token;
        let start = usize::from(target - offset);
        let lines = lines(start, length.into());
        if offset == 0 {
            if !lines.clone().all(|(line, _)| literals.has_room(self.index, line)) {
                return Activity::Blocked;
            }
            let mut shifted = [0; MAX_LINE + LINE];
            shifted[start % LINE..][..MAX_LINE].copy_from_slice(&literal);
            for ((line, bytes), &data) in lines.zip(shifted.as_chunks().0) {
                literals
                    .push(self.index, WriteCommand { line, bytes, data: u64::from_le_bytes(data) });
            }
        } else {
            if !lines.clone().all(|(line, _)| copies.has_room(self.index, line)) {
                return Activity::Blocked;
            }
            lines.for_each(|(line, bytes)| {
                copies.push(self.index, CopyCommand { line, bytes, offset })
            });
        }
        Activity::Busy
    }
}
