//! A board describes a card together with the design on it. `docs/card/boards.md` specifies the
//! file format.

mod area;
pub(crate) mod channel;
mod check;
mod compressors;
mod load;
mod sorter;
#[cfg(test)]
mod tests;

use accel_core::job::timeline::Engine;
use serde::Deserialize;

pub use self::area::Area;
use self::channel::{Channel, Duplex};
pub use self::compressors::{DeflateSpec, MAX_BANKS, SuffixSorterSpec};
pub use self::load::{BUILT_IN, BoardError, DEFAULT_BOARD};
pub use self::sorter::{FlashSpec, MAX_RATE, SorterSpec};

/// The maximum number of values that a decoder can handle in one cycle.
pub const MAX_LANES: usize = 8;
/// The number of masks that the filter's stack holds.
pub const FILTER_DEPTH: usize = 8;
/// The maximum number of columns in one filter command.
pub const FILTER_OPERANDS: usize = 32;

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct Board {
    pub format: usize,
    pub name: String,
    #[serde(default)]
    pub description: String,
    pub clock_mhz: f64,
    pub watts: f64,
    pub host: HostSpec,
    pub link: LinkSpec,
    /// A port that brings stored pages to the card without the link.
    pub storage: Option<LinkSpec>,
    pub memory: MemorySpec,
    /// The area that the vendor's shell leaves for the engines.
    pub budget: Area,
    pub reader: Option<ReaderSpec>,
    pub refine_recycle: Option<RefineRecycleSpec>,
    pub two_token: Option<TwoTokenSpec>,
    pub filter: Option<FilterSpec>,
    pub sorter: Option<SorterSpec>,
    pub flash: Option<FlashSpec>,
    pub deflate: Option<DeflateSpec>,
    pub suffix_sorter: Option<SuffixSorterSpec>,
}

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct HostSpec {
    pub start_us: f64,
    pub poll_us: f64,
    pub jobs_in_flight: usize,
}

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct LinkSpec {
    /// The bandwidth in each direction.
    pub gb_per_s: f64,
    pub latency_ns: f64,
    pub burst_bytes: usize,
}

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct MemorySpec {
    pub mib: usize,
    pub channels: usize,
    /// The bandwidth of each channel. Reads and writes share it, unless the memory is `duplex`.
    pub gb_per_s: f64,
    pub duplex: bool,
    pub latency_ns: f64,
    pub burst_bytes: usize,
    pub bus_bytes: usize,
}

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct ReaderSpec {
    pub count: usize,
    pub buffer_words: usize,
    pub realign_cycles: usize,
    pub decoder_bits: usize,
    pub values_per_cycle: usize,
    pub rows_per_cycle: usize,
    pub strings_per_cycle: usize,
    pub dictionary_kib: usize,
    pub dictionary_banks: usize,
    pub level_kib: usize,
    pub page_strings: usize,
    pub luts: usize,
    pub luts_per_decoder_bit: usize,
    pub brams: usize,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct RefineRecycleSpec {
    pub count: usize,
    /// The number of engines in each unit.
    pub engines: usize,
    pub parsers: usize,
    pub command_fifo: usize,
    pub recycle_threshold: usize,
    pub luts: usize,
    pub luts_per_parser: usize,
    pub brams: usize,
}

impl RefineRecycleSpec {
    /// The capacity of a bank's recycle buffer. Beyond its threshold, the buffer must still accept
    /// the bank's two pending reads, and each parser's queue and slice. A slice has up to nine
    /// tokens, and an overlapping copy splits into up to seven commands.
    pub fn recycle_depth(&self) -> usize {
        self.recycle_threshold + 2 + self.parsers * (self.command_fifo + 9 * 7)
    }
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct TwoTokenSpec {
    pub count: usize,
    /// The number of engines in each unit.
    pub engines: usize,
    pub token_fifo: usize,
    pub luts: usize,
    pub brams: usize,
}

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct FilterSpec {
    pub count: usize,
    pub rows: usize,
    pub rows_per_cycle: usize,
    pub constants: usize,
    pub text_bytes_per_cycle: usize,
    pub luts: usize,
    pub brams: usize,
}

/// Whichever Snappy engine a board has.
#[derive(Clone, Copy, Debug)]
pub enum SnappySpec {
    RefineRecycle(RefineRecycleSpec),
    TwoToken(TwoTokenSpec),
}

impl SnappySpec {
    pub fn count(&self) -> usize {
        let (Self::RefineRecycle(RefineRecycleSpec { count, .. })
        | Self::TwoToken(TwoTokenSpec { count, .. })) = self;
        *count
    }

    pub fn engines(&self) -> usize {
        let (Self::RefineRecycle(RefineRecycleSpec { engines, .. })
        | Self::TwoToken(TwoTokenSpec { engines, .. })) = self;
        *engines
    }
}

impl Board {
    pub fn snappy(&self) -> Option<SnappySpec> {
        self.refine_recycle
            .map(SnappySpec::RefineRecycle)
            .or(self.two_token.map(SnappySpec::TwoToken))
    }

    /// The name of the table for `engine` in the board file, and the number of those engines.
    pub fn count_mut(&mut self, engine: Engine) -> Option<(&'static str, &mut usize)> {
        Some(match engine {
            Engine::Snappy => match &mut self.refine_recycle {
                Some(spec) => ("refine_recycle", &mut spec.count),
                None => ("two_token", &mut self.two_token.as_mut()?.count),
            },
            Engine::Reader => ("reader", &mut self.reader.as_mut()?.count),
            Engine::Filter => ("filter", &mut self.filter.as_mut()?.count),
            Engine::Sorter => ("sorter", &mut self.sorter.as_mut()?.count),
            Engine::Deflate => ("deflate", &mut self.deflate.as_mut()?.count),
            Engine::SuffixSorter => ("suffix_sorter", &mut self.suffix_sorter.as_mut()?.count),
        })
    }

    pub fn seconds(&self, cycles: f64) -> f64 {
        cycles / (self.clock_mhz * 1e6)
    }

    pub fn memory_channel(&self) -> Channel {
        let MemorySpec { gb_per_s, duplex, latency_ns, burst_bytes, bus_bytes, .. } = self.memory;
        Channel::new(
            gb_per_s * 1e3 / self.clock_mhz,
            latency_ns * self.clock_mhz / 1e3,
            burst_bytes,
            bus_bytes,
            if duplex { Duplex::Full } else { Duplex::Half },
        )
    }

    /// The memory channels of `trees` sorting trees, modelled as one channel.
    pub fn sorter_channel(&self, spec: &SorterSpec, trees: usize) -> Channel {
        let MemorySpec { gb_per_s, duplex, latency_ns, burst_bytes, bus_bytes, .. } = self.memory;
        let channels = trees
            * if spec.write_channels > 0 {
                spec.read_channels.min(spec.write_channels)
            } else {
                spec.read_channels
            };
        Channel::new(
            channels as f64 * gb_per_s * 1e3 / self.clock_mhz,
            latency_ns * self.clock_mhz / 1e3,
            burst_bytes,
            bus_bytes,
            if duplex || spec.write_channels > 0 { Duplex::Full } else { Duplex::Half },
        )
    }

    pub fn link_channel(&self, link: &LinkSpec) -> Channel {
        let LinkSpec { gb_per_s, latency_ns, burst_bytes } = *link;
        Channel::new(
            gb_per_s * 1e3 / self.clock_mhz,
            latency_ns * self.clock_mhz / 1e3,
            burst_bytes,
            burst_bytes,
            Duplex::Full,
        )
    }
}
