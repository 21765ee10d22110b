//! Validates a board, and warns about parameters beyond those that the papers built.

use std::fmt::Display;
use std::ops::RangeInclusive;

use super::{Board, LinkSpec, MAX_BANKS, MAX_LANES, MAX_RATE};

/// The error is a message that names the key.
type Checked = Result<(), String>;

/// The limit for any amount of area. It is more than any chip has.
const AREA: RangeInclusive<usize> = 0..=100_000_000;
const STAGES: RangeInclusive<usize> = 0..=200;
const COUNT: RangeInclusive<usize> = 1..=256;

fn within<T: PartialOrd + Display>(key: &str, value: T, range: RangeInclusive<T>) -> Checked {
    let cause =
        || format!("{key} is {value}, but must be from {} to {}", range.start(), range.end());
    range.contains(&value).then_some(()).ok_or_else(cause)
}

fn power_of_two(key: &str, value: usize, range: RangeInclusive<usize>) -> Checked {
    within(key, value, range)?;
    value
        .is_power_of_two()
        .then_some(())
        .ok_or_else(|| format!("{key} is {value}, but must be a power of two"))
}

fn check_link(table: &str, link: &LinkSpec) -> Checked {
    within(&format!("{table}.gb_per_s"), link.gb_per_s, 0.001..=10_000.0)?;
    within(&format!("{table}.latency_ns"), link.latency_ns, 0.0..=1e8)?;
    power_of_two(&format!("{table}.burst_bytes"), link.burst_bytes, 1..=1 << 20)
}

/// Checks fields of a table, each as `field: rule(range)`.
macro_rules! check_table {
    ($spec:expr, $table:literal, $($field:ident: $rule:ident($range:expr),)*) => {
        $($rule(concat!($table, stringify!($field)), $spec.$field, $range)?;)*
    };
}

impl Board {
    pub fn check(&self) -> Result<(), String> {
        let plain = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
        if !(1..=40).contains(&self.name.len()) || !self.name.chars().all(plain) {
            return Err("name must be 1 to 40 letters, digits, '-', '_' or '.'".to_owned());
        }
        check_table!(self, "", clock_mhz: within(1.0..=1000.0), watts: within(0.1..=10_000.0),);
        check_table!(self.host, "host.",
            start_us: within(0.0..=1e6),
            poll_us: within(0.0..=1e6),
            jobs_in_flight: within(1..=1024),
        );
        check_link("link", &self.link)?;
        self.storage.iter().try_for_each(|storage| check_link("storage", storage))?;
        check_table!(self.memory, "memory.",
            mib: within(1..=1 << 24),
            channels: within(COUNT),
            gb_per_s: within(0.1..=10_000.0),
            latency_ns: within(0.0..=10_000.0),
            bus_bytes: power_of_two(16..=128),
            burst_bytes: power_of_two(self.memory.bus_bytes.max(64)..=4096),
        );
        check_table!(self.budget, "budget.", luts: within(AREA), brams: within(AREA), urams: within(AREA),);
        self.check_engines()?;
        self.check_sorter()?;
        self.check_compressors()?;
        self.check_area()
    }

    fn check_engines(&self) -> Checked {
        if let Some(reader) = &self.reader {
            check_table!(reader, "reader.",
                count: within(COUNT),
                buffer_words: power_of_two(8..=1 << 16),
                realign_cycles: within(0..=100),
                decoder_bits: power_of_two(64..=512),
                values_per_cycle: power_of_two(1..=MAX_LANES),
                rows_per_cycle: power_of_two(1..=64),
                strings_per_cycle: within(1..=MAX_LANES),
                codes_per_cycle: within(0..=MAX_LANES),
                dictionary_kib: within(0..=1 << 20),
                dictionary_banks: power_of_two(1..=64),
                level_kib: within(1..=1 << 16),
                page_strings: within(0..=1 << 24),
                page_cycles: within(STAGES),
                drain_cycles: within(STAGES),
                urams: within(AREA),
                luts: within(AREA),
                luts_per_decoder_bit: within(AREA),
                brams: within(AREA),
            );
        }
        if let Some(engine) = &self.refine_recycle {
            check_table!(engine, "refine_recycle.",
                count: within(COUNT),
                engines: within(1..=64),
                parsers: within(1..=16),
                command_fifo: within(1..=64),
                recycle_threshold: within(1..=256),
                slice_stages: within(1..=*STAGES.end()),
                parser_stages: within(STAGES),
                read_stages: within(1..=*STAGES.end()),
                crowding_stages: within(0..=63),
                luts: within(AREA),
                luts_per_parser: within(AREA),
                brams: within(AREA),
            );
        }
        if let Some(engine) = &self.two_token {
            check_table!(engine, "two_token.",
                count: within(COUNT),
                engines: within(1..=64),
                token_fifo: within(8..=1024),
                luts: within(AREA),
                brams: within(AREA),
            );
        }
        if let Some(filter) = &self.filter {
            check_table!(filter, "filter.",
                count: within(COUNT),
                rows: within(1024..=1 << 24),
                constants: within(2..=1 << 16),
                rows_per_cycle: power_of_two(1..=64),
                text_bytes_per_cycle: within(0..=64),
                key_set_kib: within(0..=1 << 20),
                mask_rows: power_of_two(64..=512),
                drain_cycles: within(STAGES),
                luts: within(AREA),
                brams: within(AREA),
            );
            within("filter.pattern_positions", filter.pattern_positions(), 0..=1 << 21)?;
            if filter.key_set_kib > 0 && !self.scan_units {
                return Err("filter.key_set_kib needs scan_units".to_owned());
            }
        }
        if let Some(aggregator) = &self.aggregator {
            check_table!(aggregator, "aggregator.",
                count: within(COUNT),
                rows_per_cycle: power_of_two(1..=MAX_LANES),
                slots: power_of_two(2..=1 << 16),
                keys: within(1..=32),
                values: within(1..=32),
                terms: within(0..=32),
                totals: within(0..=32),
                drain_cycles: within(STAGES),
                luts: within(AREA),
                brams: within(AREA),
            );
        }
        if self.refine_recycle.is_some() && self.two_token.is_some() {
            return Err("it has both refine_recycle and two_token; keep one".to_owned());
        }
        if self.scan_units { self.check_scan_units() } else { Ok(()) }
    }

    fn check_scan_units(&self) -> Checked {
        let (Some(reader), Some(snappy), Some(filter)) =
            (&self.reader, &self.refine_recycle, &self.filter)
        else {
            return Err("scan_units needs the tables reader, refine_recycle and filter".to_owned());
        };
        let counts = [reader.count, snappy.count, filter.count];
        if counts != [reader.count; 3] || snappy.engines != 1 {
            return Err(format!(
                "with scan_units, reader.count, refine_recycle.count and filter.count must be equal, and \
                 refine_recycle.engines must be 1, but they are {counts:?} and {}",
                snappy.engines
            ));
        }
        Ok(())
    }

    fn check_sorter(&self) -> Checked {
        if let Some(sorter) = &self.sorter {
            check_table!(sorter, "sorter.",
                record_bytes: power_of_two(4..=64),
                records_per_cycle: power_of_two(1..=MAX_RATE),
                max_leaves: power_of_two(2..=1024),
                leaves: power_of_two(2..=sorter.max_leaves),
                count: power_of_two(1..=64),
                joined: power_of_two(sorter.count.div_ceil(sorter.leaves)..=sorter.count.min(MAX_RATE / sorter.records_per_cycle)),
                burst_bytes: power_of_two(64..=4096),
                joined_burst_bytes: power_of_two(64..=4096),
                coupler_tuples: power_of_two(2..=1024),
                reset_cycles: within(0..=100),
                read_channels: within(1..=self.memory.channels / sorter.count),
                write_channels: within(0..=self.memory.channels / sorter.count - sorter.read_channels),
                luts_per_leaf: within(0..=1_000_000),
                brams_per_leaf: within(0.0..=1000.0),
            );
        }
        let Some(flash) = &self.flash else { return Ok(()) };
        check_table!(flash, "flash.",
            gib: within(1..=1 << 17),
            run_mib: within(1..=1 << 20),
            reprogram_s: within(0.0..=1000.0),
            records_per_cycle: power_of_two(1..=MAX_RATE),
        );
        // A merge from flash has four buffers of 4 KiB for each leaf.
        let least_mib = self.sorter.as_ref().map_or(1, |sorter| sorter.leaves.div_ceil(64));
        within("memory.mib", self.memory.mib, least_mib..=1 << 24)?;
        let is_reached = self.sorter.is_some() && self.storage.is_some();
        is_reached
            .then_some(())
            .ok_or_else(|| "flash needs a sorter, and a storage port to reach it".to_owned())
    }

    fn check_compressors(&self) -> Checked {
        if let Some(deflate) = &self.deflate {
            check_table!(deflate, "deflate.",
                count: within(COUNT),
                engines: within(1..=16),
                banks: power_of_two(1..=MAX_BANKS),
                // The hash has 13 bits.
                bank_entries: power_of_two(1..=(1 << 13) / deflate.banks),
                bank_accesses: within(1..=2),
                chain_depth: within(1..=8),
                buffer_bytes: power_of_two(256..=1 << 20),
                luts: within(AREA),
                luts_per_depth: within(AREA),
            );
        }
        let Some(sorter) = &self.suffix_sorter else { return Ok(()) };
        check_table!(sorter, "suffix_sorter.",
            count: within(COUNT),
            block_kb: within(1..=900),
            luts: within(AREA),
            brams_per_kb: within(0.0..=1000.0),
        );
        sorter.range.map_or(Ok(()), |range| within("suffix_sorter.range", range, 2..=1024))
    }

    fn check_area(&self) -> Checked {
        for (index, (name, budget)) in self.budget.by_name().into_iter().enumerate() {
            let needed = self.area().by_name()[index].1;
            if needed > budget {
                let parts = self
                    .areas()
                    .into_iter()
                    .map(|(table, area)| format!("{table} {}", area.by_name()[index].1));
                let parts = parts.collect::<Vec<_>>().join(", ");
                return Err(format!(
                    "the design needs {needed} {name} ({parts}), but budget.{name} is {budget}"
                ));
            }
        }
        Ok(())
    }

    /// A warning for each parameter that exceeds what the papers built.
    pub fn warnings(&self) -> Vec<String> {
        let (reader, clock) = (self.reader.as_ref(), self.clock_mhz);
        let limits = [
            (
                reader.map(|it| it.values_per_cycle as f64),
                "reader.values_per_cycle",
                4.0,
                "the delta decoder failed timing with 8",
            ),
            (
                reader.map(|it| it.decoder_bits as f64),
                "reader.decoder_bits",
                256.0,
                "no wider delta decoder was built",
            ),
            (reader.map(|_| clock), "clock_mhz", 250.0, "the reader was built at 250"),
            (
                self.refine_recycle.map(|_| clock),
                "clock_mhz",
                250.0,
                "refine-and-recycle was built at 250",
            ),
            (self.two_token.map(|_| clock), "clock_mhz", 140.0, "two-token reached 140"),
            (
                self.sorter.as_ref().map(|_| clock),
                "clock_mhz",
                250.0,
                "the fastest merge tree was built at 250",
            ),
            (
                self.sorter.as_ref().map(|it| it.leaves as f64),
                "sorter.leaves",
                64.0,
                "no tree with more could be routed",
            ),
            (
                self.deflate.filter(|it| it.bank_accesses == 1).map(|_| clock),
                "clock_mhz",
                250.0,
                "the Deflate engine could reach 250",
            ),
            (
                self.deflate.filter(|it| it.bank_accesses == 2).map(|_| clock),
                "clock_mhz",
                170.0,
                "the hash memory's doubled clock reached 340",
            ),
            (
                self.suffix_sorter.map(|_| clock),
                "clock_mhz",
                self.suffix_sorter.map_or(0.0, |it| it.published_mhz()),
                "a suffix sorter for such blocks reached less",
            ),
            (
                self.suffix_sorter.map(|it| it.block_kb as f64),
                "suffix_sorter.block_kb",
                500.0,
                "no larger one was built",
            ),
        ];
        let warn = |(value, key, most, why): (Option<f64>, _, _, _)| {
            value
                .filter(|&value| value > most)
                .map(|value| format!("{key} is {value}, beyond what was published: {why}"))
        };
        limits.into_iter().filter_map(warn).collect()
    }
}
