//! A board describes a card together with the design on it. `docs/card/boards.md` specifies the
//! file format.

mod aggregator;
mod area;
pub(crate) mod channel;
mod check;
mod compressors;
mod load;
mod rtl;
mod sorter;
#[cfg(test)]
mod tests;

use accel_core::job::timeline::Engine;
use serde::Deserialize;

pub use self::aggregator::AggregatorSpec;
pub use self::area::Area;
use self::channel::{Channel, Duplex};
pub use self::compressors::{DeflateSpec, MAX_BANKS, SuffixSorterSpec};
pub use self::load::{BUILT_IN, BoardError, DEFAULT_BOARD};
pub use self::rtl::standing;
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
    /// Whether a Snappy engine, a reader and a filter form a unit, which runs one command at a time
    /// and streams data from each engine to the next.
    #[serde(default)]
    pub scan_units: bool,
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
    pub aggregator: Option<AggregatorSpec>,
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
    /// The same, for a delta-length page whose strings all have one length of up to 8 bytes.
    #[serde(default)]
    pub codes_per_cycle: usize,
    pub dictionary_kib: usize,
    pub dictionary_banks: usize,
    pub level_kib: usize,
    pub page_strings: usize,
    /// The cycles that the pipeline takes to refill at each page, and to drain after the last.
    #[serde(default)]
    pub page_cycles: usize,
    #[serde(default)]
    pub drain_cycles: usize,
    pub luts: usize,
    pub luts_per_decoder_bit: usize,
    pub brams: usize,
    #[serde(default)]
    pub urams: usize,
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
    /// The pipeline stages before a slice is handed out, before its commands are queued, and from
    /// the choice of a copy to its result.
    #[serde(default = "default::<3>")]
    pub slice_stages: usize,
    #[serde(default)]
    pub parser_stages: usize,
    #[serde(default = "default::<2>")]
    pub read_stages: usize,
    /// Whether a copy's result takes a cycle to pass its queue.
    #[serde(default)]
    pub registered_results: bool,
    /// The stages from a recycle buffer's passing its threshold to the pause of the slices.
    #[serde(default)]
    pub crowding_stages: usize,
    pub luts: usize,
    pub luts_per_parser: usize,
    pub brams: usize,
}

impl RefineRecycleSpec {
    /// The capacity of a bank's recycle buffer. Beyond its threshold, the buffer must still accept
    /// the bank's pending reads, and each parser's queue, pipeline and slice. A slice has up to nine
    /// tokens, and an overlapping copy splits into up to seven commands.
    pub fn recycle_depth(&self) -> usize {
        let of_parser = self.command_fifo + self.parser_stages + 9 * 7;
        self.recycle_threshold + self.crowding_stages + self.read_stages + self.parsers * of_parser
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
    /// The rate of the string matcher, and the length of its longest pattern.
    pub text_bytes_per_cycle: usize,
    pub pattern_positions: Option<usize>,
    /// The memory for a bitmap or a Bloom filter, of which each pair of lanes has a copy.
    #[serde(default)]
    pub key_set_kib: usize,
    /// The rows of a word of the stack of masks.
    #[serde(default = "default::<512>")]
    pub mask_rows: usize,
    /// The cycles that the pipeline takes to drain after each step.
    #[serde(default)]
    pub drain_cycles: usize,
    pub luts: usize,
    pub brams: usize,
}

impl FilterSpec {
    /// By default a pattern may be a set of `constants` strings of 16 bytes.
    pub fn pattern_positions(&self) -> usize {
        let positions = self.pattern_positions.unwrap_or(17 * self.constants);
        if self.text_bytes_per_cycle > 0 { positions } else { 0 }
    }
}

fn default<const VALUE: usize>() -> usize {
    VALUE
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

    /// The number of engines of a kind, if the board has them.
    pub fn count(&self, engine: Engine) -> Option<usize> {
        self.clone().counts_mut(engine).first().map(|(_, count)| **count)
    }

    /// The tables of the board file that count `engine`, each with its count.
    pub fn counts_mut(&mut self, engine: Engine) -> Vec<(&'static str, &mut usize)> {
        let scanning = |own| if self.scan_units { Engine::ScanUnit } else { own };
        let tables = [
            (scanning(Engine::Reader), "reader", self.reader.as_mut().map(|it| &mut it.count)),
            (
                scanning(Engine::Snappy),
                "refine_recycle",
                self.refine_recycle.as_mut().map(|it| &mut it.count),
            ),
            (Engine::Snappy, "two_token", self.two_token.as_mut().map(|it| &mut it.count)),
            (scanning(Engine::Filter), "filter", self.filter.as_mut().map(|it| &mut it.count)),
            (Engine::Aggregator, "aggregator", self.aggregator.as_mut().map(|it| &mut it.count)),
            (Engine::Sorter, "sorter", self.sorter.as_mut().map(|it| &mut it.count)),
            (Engine::Deflate, "deflate", self.deflate.as_mut().map(|it| &mut it.count)),
            (
                Engine::SuffixSorter,
                "suffix_sorter",
                self.suffix_sorter.as_mut().map(|it| &mut it.count),
            ),
        ];
        let own = tables.into_iter().filter(|(kind, ..)| *kind == engine);
        own.filter_map(|(_, table, count)| Some((table, count?))).collect()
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
