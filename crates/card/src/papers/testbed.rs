//! Runs one command on a paper's board, through the driver, and checks its output.

use std::sync::Arc;

use accel_core::job::timeline::Task;
use bytes::Bytes;

use super::calgary::Calgary;
use super::error::{ExperimentError, Result};
use super::pages::TestChunk;
use crate::boards::Board;
use crate::driver::{Buffer, Call, Driver};
use crate::interface::{CompressedPage, Decompress, Read};
use crate::model::ModelCard;
use crate::model::replay::estimate;

/// A parameter that a paper does not state. The built-in boards use one value for all experiments.
pub struct OpenParameter {
    pub name: &'static str,
    pub designs: &'static [&'static str],
    scale: fn(&mut Board, f64),
}

fn scale(value: &mut usize, factor: f64) {
    *value = (*value as f64 * factor) as usize;
}

pub const OPEN_PARAMETERS: [OpenParameter; 6] = [
    OpenParameter {
        name: "memory.latency_ns",
        designs: &[
            "reader",
            "delta",
            "delta-length",
            "refine-recycle",
            "two-token",
            "bonsai",
            "topsort",
            "fans",
        ],
        scale: |board, factor| board.memory.latency_ns *= factor,
    },
    OpenParameter {
        name: "reader.buffer_words",
        designs: &["reader", "delta", "delta-length"],
        scale: |board, factor| {
            board.reader.iter_mut().for_each(|it| scale(&mut it.buffer_words, factor))
        },
    },
    OpenParameter {
        name: "coupler_tuples",
        designs: &["bonsai", "topsort", "fans"],
        scale: |board, factor| {
            board.sorter.iter_mut().for_each(|it| scale(&mut it.coupler_tuples, factor))
        },
    },
    OpenParameter {
        name: "reset_cycles",
        designs: &["bonsai", "topsort", "fans"],
        scale: |board, factor| {
            board
                .sorter
                .iter_mut()
                .for_each(|it| it.reset_cycles = (it.reset_cycles as f64 * factor) as u64)
        },
    },
    OpenParameter {
        name: "command_fifo",
        designs: &["refine-recycle"],
        scale: |board, factor| {
            board.refine_recycle.iter_mut().for_each(|it| scale(&mut it.command_fifo, factor))
        },
    },
    OpenParameter {
        name: "recycle_threshold",
        designs: &["refine-recycle"],
        scale: |board, factor| {
            board.refine_recycle.iter_mut().for_each(|it| scale(&mut it.recycle_threshold, factor))
        },
    },
];

/// Runs experiments on the papers' boards, optionally with one open parameter scaled.
#[derive(Default)]
pub struct Testbed {
    varied: Option<(&'static OpenParameter, f64)>,
    calgary: Option<Arc<Calgary>>,
}

/// The timing of one command.
pub struct CommandTiming {
    board: Arc<Board>,
    task: Task,
}

impl CommandTiming {
    pub fn cycles(&self) -> f64 {
        self.task.run.as_ref().map_or(0.0, |run| run.cycles as f64)
    }

    /// The rate in billions per second, if the command processed `count` items.
    pub fn rate(&self, count: usize) -> f64 {
        count as f64 / self.board.seconds(self.cycles()) / 1e9
    }

    /// Like [`rate`](Self::rate), but includes the transfers to and from the host, with no overlap.
    pub fn rate_with_copies(&self, count: usize) -> f64 {
        count as f64 / estimate(&self.board, &[&vec![vec![vec![self.task.clone()]]]]).seconds / 1e9
    }
}

impl Testbed {
    pub fn new(calgary: Option<Calgary>) -> Self {
        Self { varied: None, calgary: calgary.map(Arc::new) }
    }

    pub(super) fn varying(&self, parameter: &'static OpenParameter, factor: f64) -> Self {
        Self { varied: Some((parameter, factor)), calgary: self.calgary.clone() }
    }

    pub(super) fn calgary(&self) -> Result<&[Bytes]> {
        self.calgary.as_deref().map(Calgary::files).ok_or(ExperimentError::NoCorpus)
    }

    pub(super) fn card(
        &self,
        name: &str,
        configure: impl FnOnce(&mut Board),
    ) -> (Arc<Board>, Driver) {
        let mut board = Board::built_in(name).expect("the papers' boards are built in");
        configure(&mut board);
        self.varied.inspect(|(parameter, factor)| (parameter.scale)(&mut board, *factor));
        let board = Arc::new(board);
        (Arc::clone(&board), Driver::new(Arc::new(ModelCard::new(board))))
    }

    /// Reads `chunk` with a decoder of `decoder_bits`.
    pub(super) async fn read(
        &self,
        chunk: &TestChunk,
        decoder_bits: usize,
    ) -> Result<CommandTiming> {
        let (board, driver) = self.card("parquet-reader", |board| {
            board.reader.iter_mut().for_each(|it| it.decoder_bits = decoder_bits)
        });
        let mut call = driver.call("pages");
        let (pages, values, heap) = (
            call.upload(&chunk.pages)?,
            driver.allocate(chunk.values.len())?,
            driver.allocate(chunk.heap.len())?,
        );
        call.run(&Read {
            pages: pages.region(),
            values: values.region(),
            heap: heap.region(),
            ..chunk.command.clone()
        })
        .await?;
        expect(&mut call, &values, &chunk.values)?;
        expect(&mut call, &heap, &chunk.heap)?;
        Ok(CommandTiming { board, task: call.task })
    }

    /// Has each engine of a Snappy unit decompress its own copy of `stream`, which holds `plain`.
    pub(super) async fn decompress(
        &self,
        board: &str,
        configure: impl FnOnce(&mut Board),
        stream: &[u8],
        plain: &[u8],
    ) -> Result<CommandTiming> {
        let (board, driver) = self.card(board, configure);
        let engines = board.snappy().map_or(1, |snappy| snappy.engines());
        let mut call = driver.call("stream");
        let (source, target) = (call.upload(stream)?, driver.allocate(engines * plain.len())?);
        let page = |engine| CompressedPage {
            to: engine * plain.len(),
            compressed: stream.len(),
            declared: plain.len(),
            ..CompressedPage::default()
        };
        call.run(&Decompress {
            source: source.region(),
            target: target.region(),
            pages: (0..engines).map(page).collect(),
        })
        .await?;
        expect(&mut call, &target, &plain.repeat(engines))?;
        Ok(CommandTiming { board, task: call.task })
    }
}

fn expect(call: &mut Call<'_>, buffer: &Buffer, expected: &[u8]) -> Result<()> {
    if call.download(&buffer.region(), expected.len())? != expected {
        return Err(ExperimentError::WrongOutput("the model wrote other bytes than were encoded"));
    }
    Ok(())
}
