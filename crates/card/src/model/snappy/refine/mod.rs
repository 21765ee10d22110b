//! The refine-and-recycle engine. Tokens are refined into commands for one block RAM each, which
//! run out of order; a copy that finds bytes not yet written is recycled and tried again.

mod bank;
mod command;
mod parser;
mod selector;

use accel_core::mask::set_bits;

use self::bank::Bank;
use self::parser::{CommandParser, Slice};
use self::selector::{CopyQueues, Requests, WriteQueues};
use super::tokens::{MAX_LINE, Token, Tokenizer};
use super::{BANKS, BLOCK, Engine, LINE};
use crate::boards::RefineRecycleSpec;
use crate::interface::CompressedPage;
use crate::model::sim::{Activity, ByteFifo, Clock, Pipe, Result, RoundRobin, Stage};

pub struct RefineRecycle {
    tokenizer: Tokenizer,
    slices: Pipe<Slice>,
    arbiter: RoundRobin,
    parsers: Vec<CommandParser>,
    literals: WriteQueues,
    copies: CopyQueues,
    /// The bytes that copies have read, waiting to be written.
    results: WriteQueues,
    /// Whether a result waits for a cycle in its queue before it can be chosen.
    registers_results: bool,
    banks: [Bank; BANKS],
    /// A bit for each bank that has a copy under way or recycled.
    copying: u64,
    /// Whether a recycle buffer was past its threshold, in this cycle and in each earlier one.
    crowded: u64,
    crowding_stages: usize,
    /// The bytes of the block that have gone to the output.
    read_out: usize,
}

impl RefineRecycle {
    pub fn new(spec: &RefineRecycleSpec, page: &CompressedPage) -> Self {
        let rows = page.declared.min(BLOCK).div_ceil(BANKS * LINE);
        Self {
            tokenizer: Tokenizer::new(MAX_LINE, page),
            slices: Pipe::new(spec.slice_stages),
            arbiter: RoundRobin::default(),
            parsers: (0..spec.parsers)
                .map(|index| CommandParser::new(index, spec.parser_stages))
                .collect(),
            literals: WriteQueues::new(spec.parsers, parser::WRITE_QUEUES, spec.command_fifo),
            copies: CopyQueues::new(spec),
            results: WriteQueues::new(BANKS, bank::WRITE_QUEUES, spec.command_fifo),
            registers_results: spec.registered_results,
            banks: std::array::from_fn(|index| Bank::new(index, rows, spec)),
            copying: 0,
            crowded: 0,
            crowding_stages: spec.crowding_stages,
            read_out: 0,
        }
    }

    /// Each bank writes one line. The results of copies have priority over literals.
    fn write(&mut self, clock: &mut Clock, (banks, results): Requests) {
        let (literal_banks, literals) = self.literals.requests();
        let asked = banks | literal_banks;
        for bank in set_bits(asked) {
            let write = self
                .results
                .select(bank, results[bank])
                .or_else(|| self.literals.select(bank, literals[bank]));
            self.banks[bank].write(write.expect("it was asked for"));
        }
        clock.record_many(Stage::WriteSelectors, Activity::Busy, asked.count_ones());
        clock.record_many(
            Stage::WriteSelectors,
            Activity::Starved,
            BANKS as u32 - asked.count_ones(),
        );
    }

    /// Each bank reads one line.
    fn copy(&mut self, clock: &mut Clock) {
        let active = self.copying | self.copies.banks();
        for index in set_bits(active) {
            let bank = &mut self.banks[index];
            bank.step(clock, &mut self.copies, &mut self.results);
            self.copying = self.copying & !(1 << index) | u64::from(!bank.is_idle()) << index;
        }
        clock.record_many(
            Stage::CopySelectors,
            Activity::Starved,
            BANKS as u32 - active.count_ones(),
        );
    }

    /// Each parser refines one token. A parser without tokens takes the next slice, unless a
    /// recycle buffer is past its threshold.
    fn refine(&mut self, clock: &mut Clock) {
        let mut free = 0;
        for (index, parser) in self.parsers.iter_mut().enumerate() {
            clock.record(Stage::CommandParsers, parser.step(&mut self.literals, &mut self.copies));
            free |= u64::from(parser.is_empty()) << index;
        }
        let is_crowded = set_bits(self.copying).any(|bank| self.banks[bank].is_crowded());
        self.crowded = self.crowded << 1 | u64::from(is_crowded);
        if self.crowded >> self.crowding_stages & 1 == 0
            && let Some(slice) = self.slices.ready(clock.now)
            && let Some(index) = self.arbiter.grant(free)
        {
            self.parsers[index].take(slice);
            self.slices.pop(clock.now);
        }
    }

    fn slice(&mut self, now: u64, input: &mut ByteFifo) -> Result<Activity> {
        if self.slices.is_full() {
            return Ok(Activity::Blocked);
        }
        let mut slice = Slice::default();
        let activity = self.tokenizer.step(input, |token| slice.push(token))?;
        if !slice.is_empty() {
            // Such a tag takes its parser a cycle, and gives no command.
            if self.tokenizer.has_bare_tag() {
                slice.push(Token::default());
            }
            self.slices.push(now, slice);
        }
        Ok(activity)
    }

    /// Moves the next row of all banks to the output, once it is whole.
    fn read_out(&mut self, output: &mut ByteFifo) -> Activity {
        let bytes = (self.tokenizer.block_bytes() - self.read_out).min(BANKS * LINE);
        let mut row = [[0; LINE]; BANKS];
        for (index, bank) in self.banks.iter().enumerate().take(bytes.div_ceil(LINE)).rev() {
            let Some(line) =
                bank.finished_row(self.read_out / (BANKS * LINE), bytes - index * LINE)
            else {
                return Activity::Starved;
            };
            row[index] = line;
        }
        if bytes > output.room() {
            return Activity::Blocked;
        }
        output.push(&row.as_flattened()[..bytes]);
        self.read_out += bytes;
        Activity::of(bytes, Activity::Starved)
    }
}

impl Engine for RefineRecycle {
    fn step(
        &mut self,
        clock: &mut Clock,
        input: &mut ByteFifo,
        output: &mut ByteFifo,
    ) -> Result<bool> {
        // Every command writes at least one byte, so no command is pending once the block has been
        // output.
        if self.tokenizer.is_at_block_end() && self.read_out == self.tokenizer.block_bytes() {
            self.banks.iter_mut().for_each(Bank::start_block);
            self.read_out = 0;
            return self.tokenizer.next_block();
        }
        clock.record(Stage::ReadOut, self.read_out(output));
        // Reads come first, because a block RAM that is read and written in one cycle returns the
        // old line.
        let earlier = self.registers_results.then(|| self.results.requests());
        self.copy(clock);
        self.write(clock, earlier.unwrap_or_else(|| self.results.requests()));
        self.refine(clock);
        clock.record(Stage::SliceParser, self.slice(clock.now, input)?);
        Ok(false)
    }
}
