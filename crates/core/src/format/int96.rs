//! The legacy timestamp of Impala, Hive and Spark: the nanoseconds of a day, then its Julian number.

use arrow::datatypes::TimeUnit;

use super::{FormatError, Result};

pub const BYTES: usize = 12;

const JULIAN_EPOCH: i64 = 2_440_588;
const SECONDS_A_DAY: i64 = 86_400;

/// How many of `unit` make a second.
#[inline(always)]
pub fn per_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}

/// The time since 1970 in `unit`, if 64 bits hold it.
#[inline(always)]
pub fn timestamp(stored: &[u8; BYTES], unit: TimeUnit) -> Option<i64> {
    let [nanoseconds @ .., a, b, c, d] = *stored;
    let days = i64::from(i32::from_le_bytes([a, b, c, d])) - JULIAN_EPOCH;
    let within_day = i64::from_le_bytes(nanoseconds) / (1_000_000_000 / per_second(unit));
    let day_start = i128::from(days) * i128::from(SECONDS_A_DAY * per_second(unit));
    let time = day_start + i128::from(within_day);
    time.try_into().ok().or_else(|| as_spark_reads(time, unit))
}

/// Spark moves its microseconds to the Julian epoch in 64 bits, so that its last 6,682 years are
/// stored as if they came before its first. The same wrap restores them.
#[cold]
fn as_spark_reads(time: i128, unit: TimeUnit) -> Option<i64> {
    let julian = time + i128::from(JULIAN_EPOCH * SECONDS_A_DAY * 1_000_000);
    (unit == TimeUnit::Microsecond && i64::try_from(julian).is_ok()).then_some(time as i64)
}

/// Fails unless all times fit `unit`.
pub fn require_range(all_fit: bool, unit: TimeUnit) -> Result<()> {
    if all_fit { Ok(()) } else { Err(FormatError::Int96Range { unit }) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stored(nanoseconds: i128) -> [u8; BYTES] {
        let day = i128::from(SECONDS_A_DAY) * 1_000_000_000;
        let julian = nanoseconds.div_euclid(day) + i128::from(JULIAN_EPOCH);
        *(julian << 64 | nanoseconds.rem_euclid(day)).to_le_bytes().first_chunk().unwrap()
    }

    #[test]
    fn holds_exactly_the_range_of_its_unit() {
        for (edge, beyond) in [(i64::MIN, -1), (i64::MAX, 1)] {
            assert_eq!(timestamp(&stored(edge.into()), TimeUnit::Nanosecond), Some(edge));
            assert_eq!(timestamp(&stored(i128::from(edge) + beyond), TimeUnit::Nanosecond), None);
            let in_microseconds =
                |time: i128| timestamp(&stored(time * 1000), TimeUnit::Microsecond);
            assert_eq!(in_microseconds(edge.into()), Some(edge));
            assert_eq!(in_microseconds(2 * i128::from(edge)), None);
        }
    }

    #[test]
    fn restores_a_time_that_spark_wrapped() {
        // The year 290,000, as in `int96_from_spark.parquet` of apache/parquet-testing.
        let written = 9_089_380_393_200_000_000;
        let wrapped = stored((i128::from(written) - (1 << 64)) * 1000);
        assert_eq!(timestamp(&wrapped, TimeUnit::Microsecond), Some(written));
        assert_eq!(timestamp(&wrapped, TimeUnit::Nanosecond), None);
    }
}
