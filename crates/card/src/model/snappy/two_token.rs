//! The engine that runs two tokens a cycle, in order: a two-stage parser, a token FIFO, a conflict
//! detector, and twin histories so that two reads never clash.

use super::tokens::{Token, Tokenizer};
use super::{BANKS, BLOCK, Engine, LINE};
use crate::boards::TwoTokenSpec;
use crate::interface::CompressedPage;
use crate::model::sim::{Activity, ByteFifo, Clock, Fifo, Pipe, Result, Stage};

const INPUT_BYTES: usize = 8;
/// The maximum number of tokens in an input line.
const LINE_TOKENS: usize = 4;
const PARSER_STAGES: usize = 2;
/// The pipeline stages: detect, read and write.
const DETECTOR_STAGES: usize = 3;
const LONGEST_TOKEN: usize = 64;

pub struct TwoToken {
    tokenizer: Tokenizer,
    parsed: Pipe<([Token; LINE_TOKENS], usize)>,
    tokens: Fifo<Token>,
    issued: Pipe<[Token; 2]>,
    /// Every write goes to both histories. Each token of a pair reads from its own.
    histories: [Vec<u8>; 2],
    read_out: usize,
}

impl TwoToken {
    pub fn new(spec: &TwoTokenSpec, page: &CompressedPage) -> Self {
        Self {
            tokenizer: Tokenizer::new(INPUT_BYTES, page),
            parsed: Pipe::new(PARSER_STAGES),
            tokens: Fifo::new(spec.token_fifo),
            issued: Pipe::new(DETECTOR_STAGES),
            histories: [(); 2].map(|()| vec![0; page.declared.min(BLOCK)]),
            read_out: 0,
        }
    }

    fn parse(&mut self, now: u64, input: &mut ByteFifo) -> Result<Activity> {
        if let Some((line, count)) = self.parsed.pop(now) {
            line[..count].iter().for_each(|&token| self.tokens.push(token));
        }
        // The FIFO reports that it is full early, to leave room for the lines in the parser's
        // pipeline.
        if self.tokens.room() < PARSER_STAGES * LINE_TOKENS {
            return Ok(Activity::Blocked);
        }
        let (mut line, mut count) = ([Token::default(); LINE_TOKENS], 0);
        let activity =
            self.tokenizer.step(input, |token| (line[count], count) = (token, count + 1))?;
        if count > 0 {
            self.parsed.push(now, (line, count));
        }
        Ok(activity)
    }

    /// Takes the next token, or its front part if it overlaps itself. Returns `None` if that would
    /// write beyond `limit`.
    fn take_token(&mut self, limit: usize) -> Option<Token> {
        let next = self.tokens.front_mut()?;
        let mut rest = *next;
        let front = rest.split_overlap();
        let token = front.unwrap_or(rest);
        if usize::from(token.target) + usize::from(token.length) > limit {
            return None;
        }
        *next = rest;
        front.or_else(|| self.tokens.pop())
    }

    /// Issues two tokens, unless they would write two lines of one block RAM.
    fn detect(&mut self, now: u64) -> Activity {
        let Some(first) = self.take_token(BLOCK) else { return Activity::Starved };
        let second = self.take_token(usize::from(first.target) / LINE * LINE + BANKS * LINE);
        self.issued.push(now, [first, second.unwrap_or_default()]);
        Activity::Busy
    }

    /// Reads the bytes of both tokens, joins them, and writes them. If the second token reads the
    /// output of the first, those bytes are forwarded.
    fn execute(&mut self, pair: [Token; 2]) {
        let (start, mut stitched, mut filled) =
            (usize::from(pair[0].target), [0; 2 * LONGEST_TOKEN], 0);
        for (token, history) in pair.iter().zip(&self.histories) {
            let (length, offset) = (usize::from(token.length), usize::from(token.offset));
            if offset == 0 {
                stitched[filled..filled + length].copy_from_slice(&token.literal[..length]);
            } else {
                let source = start + filled - offset;
                let stored = length.min(start.saturating_sub(source));
                stitched[filled..filled + stored]
                    .copy_from_slice(&history[source..source + stored]);
                let forwarded = source.saturating_sub(start);
                stitched.copy_within(forwarded..forwarded + length - stored, filled + stored);
            }
            filled += length;
        }
        for history in &mut self.histories {
            history[start..start + filled].copy_from_slice(&stitched[..filled]);
        }
    }
}

impl Engine for TwoToken {
    fn step(
        &mut self,
        clock: &mut Clock,
        input: &mut ByteFifo,
        output: &mut ByteFifo,
    ) -> Result<bool> {
        let drained = self.parsed.is_empty() && self.tokens.is_empty() && self.issued.is_empty();
        if !(drained && self.tokenizer.is_at_block_end()) {
            if let Some(pair) = self.issued.pop(clock.now) {
                self.execute(pair);
            }
            clock.record(Stage::ConflictDetector, self.detect(clock.now));
            clock.record(Stage::TokenParser, self.parse(clock.now, input)?);
            return Ok(false);
        }
        let rest = &self.histories[0][self.read_out..self.tokenizer.block_bytes()];
        let line = &rest[..rest.len().min(BANKS * LINE)];
        if line.len() > output.room() {
            clock.record(Stage::ReadOut, Activity::Blocked);
            return Ok(false);
        }
        clock.record(Stage::ReadOut, Activity::Busy);
        output.push(line);
        let is_last = line.len() == rest.len();
        self.read_out = if is_last { 0 } else { self.read_out + line.len() };
        Ok(is_last && self.tokenizer.next_block()?)
    }
}
