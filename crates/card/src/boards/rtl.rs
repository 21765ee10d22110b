//! Tells the boards that describe the RTL from those that are only models.

use accel_core::job::timeline::Engine;

use super::{Board, DEFAULT_BOARD};

impl Board {
    /// Whether `rtl/` builds this board's engines as they are. Their numbers are its parameters.
    pub fn has_rtl(&self) -> bool {
        let mut built = Self::built_in(DEFAULT_BOARD).expect("it is built in");
        for engine in [Engine::ScanUnit, Engine::Aggregator, Engine::Sorter] {
            let count = self.count(engine).unwrap_or(0);
            built.counts_mut(engine).into_iter().for_each(|(_, own)| *own = count);
        }
        // These lie outside the kernel, but for the shape of its memory ports.
        let Self { name, description, watts, host, link, mut memory, budget, .. } = self.clone();
        (memory.bus_bytes, memory.burst_bytes) = (built.memory.bus_bytes, built.memory.burst_bytes);
        let clock_mhz = self.clock_mhz.min(built.clock_mhz);
        *self == Self { name, description, watts, host, link, memory, budget, clock_mhz, ..built }
    }
}

/// What stands behind a board's figures.
pub fn standing(has_rtl: bool) -> &'static str {
    match has_rtl {
        true => "a model of RTL that is simulated and synthesised, but not placed or routed",
        false => "a model with no RTL",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::boards::{BUILT_IN, FILTER_DEPTH, FILTER_OPERANDS};
    use crate::interface::{MAX_GROUP_ROWS, MAX_JOINED_BYTES, VERSION};

    /// The value of a parameter of the RTL.
    fn parameter(name: &str) -> usize {
        let sources = [
            "accel_core.sv",
            "accel_pkg.sv",
            "design_pkg.sv",
            "filter/filter_pkg.sv",
            "reader/reader_pkg.sv",
        ];
        let read = |file| {
            std::fs::read_to_string(format!("{}/../../rtl/{file}", env!("CARGO_MANIFEST_DIR")))
        };
        let text = sources.map(|file| read(file).unwrap()).concat().replace('_', "");
        let words =
            Vec::from_iter(text.split([' ', '\n', ',', ';']).filter(|word| !word.is_empty()));
        let found = words.windows(4).find(|it| it[..3] == ["int", name, "="]);
        found.unwrap_or_else(|| panic!("the RTL has no {name}"))[3].parse().unwrap()
    }

    #[test]
    fn the_default_board_has_the_parameters_of_the_rtl() {
        let board = Board::built_in(DEFAULT_BOARD).unwrap();
        let (reader, snappy) = (board.reader.as_ref().unwrap(), board.refine_recycle.unwrap());
        let (filter, sorter) = (board.filter.as_ref().unwrap(), board.sorter.as_ref().unwrap());
        let aggregator = board.aggregator.unwrap();
        for (name, value) in [
            ("Version", VERSION as usize),
            ("ClockKhz", (board.clock_mhz * 1e3) as usize),
            ("MemoryMib", board.memory.mib),
            ("WordBytes", board.memory.bus_bytes),
            ("JobsInFlight", board.host.jobs_in_flight),
            ("ScanUnits", board.count(Engine::ScanUnit).unwrap()),
            ("Sorters", sorter.count),
            ("Lanes", reader.values_per_cycle),
            ("Lanes", reader.rows_per_cycle),
            ("Lanes", reader.codes_per_cycle),
            ("Lanes", reader.decoder_bits / 64),
            ("Lanes", filter.rows_per_cycle),
            ("SnappyParsers", snappy.parsers),
            ("SnappyQueueDepth", snappy.command_fifo),
            ("RecycleThreshold", snappy.recycle_threshold),
            ("BufferWords", reader.buffer_words),
            ("LevelBytes", reader.level_kib << 10),
            ("PageStrings", reader.page_strings),
            ("DictionaryBytes", reader.dictionary_kib << 10),
            ("DictionaryBanks", reader.dictionary_banks),
            ("JoinedBytes", MAX_JOINED_BYTES),
            ("PatternPositions", filter.pattern_positions()),
            ("FilterRows", filter.rows),
            ("FilterDepth", FILTER_DEPTH),
            ("FilterRanges", filter.constants),
            ("FilterOperands", FILTER_OPERANDS),
            ("MaskRows", filter.mask_rows),
            ("KeySetBytes", filter.key_set_kib << 10),
            ("Aggregators", aggregator.count),
            ("Lanes", aggregator.rows_per_cycle),
            ("GroupRows", MAX_GROUP_ROWS),
            ("GroupSlots", aggregator.slots),
            ("GroupKeys", aggregator.keys),
            ("GroupValues", aggregator.values),
            ("GroupTerms", aggregator.terms),
            ("GroupTotals", aggregator.totals),
            ("GroupPorts", 1 + aggregator.ports()),
            ("RecordBytes", sorter.record_bytes),
            ("SorterRate", sorter.records_per_cycle),
            ("SorterLeaves", sorter.leaves),
            ("SorterBurstWords", sorter.burst_bytes / 64),
            ("CouplerTuples", sorter.coupler_tuples),
        ] {
            assert_eq!(parameter(name), value, "{name}");
        }
    }

    #[test]
    fn only_the_numbers_of_engines_may_differ_from_the_rtl() {
        let names =
            BUILT_IN.iter().map(|it| it.0).filter(|name| Board::built_in(name).unwrap().has_rtl());
        assert_eq!(Vec::from_iter(names), ["u55c", "kernel"]);
        let mut board = Board::built_in(DEFAULT_BOARD).unwrap();
        board.link.gb_per_s *= 2.0;
        assert!(
            board.has_rtl()
                && !Board { clock_mhz: board.clock_mhz + 1.0, ..board.clone() }.has_rtl()
        );
        let mut wider = board.clone();
        wider.memory.bus_bytes *= 2;
        assert!(!wider.has_rtl());
        board.reader.as_mut().unwrap().rows_per_cycle *= 2;
        assert!(!board.has_rtl());
    }
}
