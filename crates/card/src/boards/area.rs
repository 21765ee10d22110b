//! Estimates the chip area that a design needs.

use serde::Deserialize;

use super::{Board, FILTER_DEPTH};

/// The data bytes of a block RAM and of an UltraRAM.
pub(super) const BRAM_BYTES: usize = 4 << 10;
const URAM_BYTES: usize = 32 << 10;

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(deny_unknown_fields)]
pub struct Area {
    pub luts: usize,
    pub brams: usize,
    pub urams: usize,
}

impl Area {
    pub fn by_name(self) -> [(&'static str, usize); 3] {
        [("luts", self.luts), ("brams", self.brams), ("urams", self.urams)]
    }

    pub(super) fn times(self, count: usize) -> Self {
        Self { luts: self.luts * count, brams: self.brams * count, urams: self.urams * count }
    }
}

impl Board {
    /// The area of each kind of engine, with the name of its table in the board file.
    pub fn areas(&self) -> Vec<(&'static str, Area)> {
        let reader = self.reader.as_ref().map(|spec| {
            // A reader has four buffers: the ingester's, the page buffer and two for writers. Each
            // is 8 block RAMs wide.
            let buffers = 4 * 8 * spec.buffer_words.div_ceil(BRAM_BYTES / 8);
            let dictionary = (spec.dictionary_kib << 10)
                .div_ceil(URAM_BYTES)
                .next_multiple_of(spec.dictionary_banks);
            let one = Area {
                luts: spec.luts + spec.luts_per_decoder_bit * spec.decoder_bits,
                brams: spec.brams + buffers,
                urams: spec.urams
                    + dictionary
                    + (spec.level_kib << 10).div_ceil(URAM_BYTES)
                    + (4 * spec.page_strings).div_ceil(URAM_BYTES),
            };
            ("reader", one.times(spec.count))
        });
        let refine = self.refine_recycle.map(|spec| {
            let one = Area {
                luts: spec.luts + spec.luts_per_parser * spec.parsers,
                brams: spec.brams,
                urams: 0,
            };
            ("refine_recycle", one.times(spec.count * spec.engines))
        });
        let two_token = self.two_token.map(|spec| {
            (
                "two_token",
                Area { luts: spec.luts, brams: spec.brams, urams: 0 }
                    .times(spec.count * spec.engines),
            )
        });
        let filter = self.filter.as_ref().map(|spec| {
            let constants = (32 * spec.constants).div_ceil(BRAM_BYTES);
            let urams = (FILTER_DEPTH * spec.rows / 8).div_ceil(URAM_BYTES)
                + spec.rows_per_cycle.div_ceil(2) * (spec.key_set_kib << 10).div_ceil(URAM_BYTES);
            (
                "filter",
                Area { luts: spec.luts, brams: spec.brams + constants, urams }.times(spec.count),
            )
        });
        let aggregator = self.aggregator.map(|spec| {
            ("aggregator", Area { luts: spec.luts, brams: spec.brams, urams: 0 }.times(spec.count))
        });
        let sorter = self.sorter.as_ref().map(|spec| ("sorter", spec.area()));
        let deflate = self.deflate.map(|spec| ("deflate", spec.area()));
        let suffix_sorter = self.suffix_sorter.map(|spec| ("suffix_sorter", spec.area()));
        [reader, refine, two_token, filter, aggregator, sorter, deflate, suffix_sorter]
            .into_iter()
            .flatten()
            .collect()
    }

    pub fn area(&self) -> Area {
        self.areas().into_iter().fold(Area::default(), |sum, (_, area)| Area {
            luts: sum.luts + area.luts,
            brams: sum.brams + area.brams,
            urams: sum.urams + area.urams,
        })
    }
}
