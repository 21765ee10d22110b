//! The compress job on a card. The Deflate engines compress gzip blocks. For bzip2, the card sorts
//! each block's rotations, and the host runs the other stages in [`block`].

mod block;
mod huffman;

use accel_core::format::compressed::{CompressedBlock, Method, bzip2};
use accel_core::job::counters::FallbackReason;
use accel_core::job::timeline::Chain;
use accel_core::job::{CompressJob, Compressed, Result};
use accel_core::write as on_cpu;
use bytes::Bytes;

use crate::driver::Driver;
use crate::driver::device::CardError;
use crate::interface::{Deflate, Identity, Segment, Transform};

/// The cycle budget for each symbol, since sorting suffixes takes quadratic time at worst. At this
/// rate a card is about ten times slower than one core, so the block falls back to the CPU.
const CYCLES_PER_SYMBOL: usize = 256;
/// The fixed part of the cycle budget, which covers the memory's latency.
const BASE_CYCLES: usize = 100_000;

pub fn has_engine(identity: &Identity, method: Method) -> bool {
    match method {
        Method::Gzip { .. } => identity.deflate_units > 0,
        Method::Bzip2 { .. } => identity.suffix_sorters > 0,
        Method::Page(_) => false,
    }
}

pub fn block_bytes(identity: &Identity, method: Method) -> usize {
    let usual = on_cpu::block_bytes(method);
    match method {
        Method::Bzip2 { .. } if has_engine(identity, method) => {
            usual.min(identity.suffix_block_bytes)
        }
        _ => usual,
    }
}

pub async fn run(driver: &Driver, job: &CompressJob) -> Result<Compressed> {
    let identity = driver.identity().await?;
    let mut done = Compressed::default();
    // One Deflate command takes all blocks, whereas a suffix sorter takes one block at a time.
    let group = if let Method::Gzip { .. } = job.method { job.blocks.len().max(1) } else { 1 };
    let mut chains = Vec::new();
    for blocks in job.blocks.chunks(group) {
        let mut chain = Chain::new();
        let outcome = match (job.method, has_engine(identity, job.method)) {
            (Method::Gzip { .. }, true) => {
                deflate(driver, identity, blocks, &mut chain).await.map(Ok)
            }
            (Method::Bzip2 { .. }, true) => transform(driver, &blocks[0], &mut chain).await,
            _ => Ok(Err(FallbackReason::NoCompressor)),
        };
        let outcome = match outcome {
            Err(CardError::OutOfMemory { .. }) => Err(FallbackReason::BlockMemory),
            other => other?,
        };
        match outcome {
            Ok(pieces) => {
                done.card_bytes += blocks.iter().map(Bytes::len).sum::<usize>();
                done.blocks.extend(pieces);
            }
            Err(reason) => {
                for block in blocks {
                    done.blocks.push(on_cpu::compress(job.method, block)?);
                    done.card_fallbacks.push(reason);
                }
            }
        }
        chains.extend((!chain.is_empty()).then_some(chain));
    }
    done.rounds.extend((!chains.is_empty()).then_some(chains));
    Ok(done)
}

/// If there are fewer blocks than engines, each block is split into equal parts for several
/// engines.
async fn deflate(
    driver: &Driver,
    identity: &Identity,
    blocks: &[Bytes],
    chain: &mut Chain,
) -> Result<Vec<CompressedBlock>, CardError> {
    let parts_per_block = identity.deflate_engines.div_ceil(blocks.len()).max(1);
    let parts = blocks.iter().enumerate().flat_map(|(number, block)| {
        let parts = block.chunks(block.len().div_ceil(parts_per_block).max(1));
        parts.map(move |part| (number, part.len()))
    });
    let (numbers, sizes): (Vec<_>, Vec<_>) = parts.unzip();
    let mut call = driver.call("deflate");
    let source = call.upload(&blocks.concat())?;
    let target = driver.allocate(sizes.iter().copied().map(Segment::room).sum())?;
    let (mut from, mut to) = (source.region(), target.region());
    let segment = |size| {
        let room = Segment::room(size);
        let segment = Segment { source: from.part(0..size), target: to.part(0..room) };
        (from, to) = (from.after(size), to.after(room));
        segment
    };
    let command = Deflate { segments: sizes.into_iter().map(segment).collect() };
    let lengths = call.run(&command).await?;
    if lengths.len() != command.segments.len() {
        return Err(CardError::Answer("it has another number of segments".to_owned()));
    }

    let mut written = vec![Vec::new(); blocks.len()];
    for ((number, segment), length) in numbers.into_iter().zip(&command.segments).zip(lengths) {
        written[number].extend_from_slice(&call.download(&segment.target, length)?);
    }
    chain.push(call.task);
    Ok(blocks
        .iter()
        .zip(written)
        .map(|(plain, bytes)| CompressedBlock::of_gzip(plain, bytes))
        .collect())
}

async fn transform(
    driver: &Driver,
    plain: &[u8],
    chain: &mut Chain,
) -> Result<Result<Vec<CompressedBlock>, FallbackReason>, CardError> {
    if plain.is_empty() {
        return Ok(Ok(vec![CompressedBlock::default()]));
    }
    let symbols = bzip2::shorten_runs(plain);
    let mut call = driver.call("transform");
    let (source, target) = (call.upload(&symbols)?, driver.allocate(symbols.len())?);
    let cycle_budget = BASE_CYCLES + CYCLES_PER_SYMBOL * symbols.len();
    let command = Transform { source: source.region(), target: target.region(), cycle_budget };
    let answer = call.run(&command).await?;
    if answer.origin >= symbols.len() {
        return Err(CardError::Answer("its origin lies outside the block".to_owned()));
    }
    let outcome = match answer.finished {
        true => {
            let last_column = call.download(&command.target, symbols.len())?;
            Ok(vec![block::encode(plain, &last_column, answer.origin)])
        }
        false => Err(FallbackReason::CycleBudget),
    };
    chain.push(call.task);
    Ok(outcome)
}
