//! The sort job on a card: its records go through merge [`trees`], or through [`flash`] if they are
//! too many for its memory.

mod flash;
pub mod plan;
mod trees;

use accel_core::format::bits::value_at;
use accel_core::job::timeline::Rounds;
use accel_core::job::{Records, SortJob, SortSizes};

pub use self::flash::MergeTarget;
use crate::driver::Driver;
use crate::driver::device::CardError;
use crate::interface::Identity;

/// If a job has several segments, each record's 8 bytes are extended with the number of its
/// segment, as the most significant part.
const WIDEST_RECORD: usize = 16;

/// The trace label of each command that merges the runs of several trees, or runs from flash.
pub const PHASE_2: &str = "phase 2";

/// The job sizes that suit a card, or `None` if it has no sorter.
pub fn sizes(identity: &Identity) -> Option<SortSizes> {
    let most = (capacity(identity) / WIDEST_RECORD.max(identity.sorter_record_bytes)).min(1 << 31);
    (identity.sorters > 0).then_some(SortSizes { least: 2, best: most / 2, most })
}

/// The bytes that the card can sort. This is half of its storage, because each pass needs as much
/// again for its output.
fn capacity(identity: &Identity) -> usize {
    identity.memory_bytes.max(identity.flash_bytes) / 2
}

/// Sorts records of one width on a card.
pub struct CardSorter<'a> {
    pub driver: &'a Driver,
    pub identity: &'a Identity,
    pub record_bytes: usize,
    pub payload_bits: usize,
}

/// Runs `job`. Returns `None` if the card has no sorter, or no room for the records.
pub async fn run(driver: &Driver, job: &mut SortJob<'_>) -> Result<Option<Rounds>, CardError> {
    let identity = driver.identity().await?;
    let needed = if job.segments.len() > 1 { WIDEST_RECORD } else { job.records.width() };
    let (record_bytes, count) = (needed.max(identity.sorter_record_bytes), job.record_count());
    if identity.sorters == 0 || count * record_bytes > capacity(identity) {
        return Ok(None);
    }
    let places = || {
        job.segments
            .iter()
            .zip(0_u128..)
            .flat_map(|(segment, number)| segment.clone().map(move |place| (place, number)))
    };
    let mut records = vec![0; count * record_bytes];
    for ((place, number), bytes) in places().zip(records.chunks_exact_mut(record_bytes)) {
        let record: u128 = match &job.records {
            Records::Narrow(words) => words[place].into(),
            Records::Wide(words) => words[place].into(),
        };
        bytes[..needed].copy_from_slice(&(number << 64 | record).to_le_bytes()[..needed]);
    }

    let (card_sorter, mut rounds) = (
        CardSorter { driver, identity, record_bytes, payload_bits: job.row_bits as usize },
        Rounds::new(),
    );
    let sorted = match 2 * records.len() <= identity.memory_bytes {
        true => card_sorter.in_memory(&records, &mut rounds).await?,
        false => card_sorter.through_flash(&records, &mut rounds).await?.into(),
    };
    for ((place, _), bytes) in places().zip(sorted.chunks_exact(record_bytes)) {
        let record = value_at(bytes, 0, 64);
        match &mut job.records {
            Records::Narrow(words) => words[place] = record as u32,
            Records::Wide(words) => words[place] = record,
        }
    }
    Ok(Some(rounds))
}
