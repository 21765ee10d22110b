//! Makes comparisons of a cast with a constant exact.
//!
//! DataFusion turns `CAST(x AS T) < c` into `x < CAST(c AS typeof x)`, in both its logical and its
//! physical simplifier. That truncates a timestamp to a coarser unit, ignores a time zone
//! (DF#25095), and ignores that a cast may round or give null (DF#22142). This module hides such
//! casts from both simplifiers. It unwraps a change of time unit itself, since every comparison
//! with a timestamp literal has one.

pub mod logical;
pub mod physical;

use accel_core::job::value_type;
use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::CastExpr;

/// What a cast does with a value that its target cannot hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overflow {
    /// `CAST`
    Fails,
    /// `TRY_CAST`
    GivesNull,
}

/// The source and target types of a cast, and what it does on overflow.
#[derive(Clone, Debug)]
pub struct CastTypes {
    from: DataType,
    to: DataType,
    overflow: Overflow,
}

/// A comparison of a cast with a constant, rewritten in terms of the cast's input.
#[derive(Debug, PartialEq)]
enum Unwrapped {
    Compare(Operator, ScalarValue),
    /// The comparison has this result for every input but null, for which it is null.
    UnlessNull(bool),
    Always(bool),
}

impl CastTypes {
    pub fn new(from: &DataType, to: &DataType, overflow: Overflow) -> Self {
        Self { from: value_type(from).clone(), to: value_type(to).clone(), overflow }
    }

    /// Whether a greater value never becomes a smaller one, so that bounds stay bounds.
    pub fn keeps_order(&self) -> bool {
        use DataType::*;
        let is_bytes = |it: &DataType| it.is_string() || it.is_binary();
        match (&self.from, &self.to) {
            (from, to) if from == to => true,
            (Timestamp(_, None), Timestamp(_, zone)) => has_fixed_offset(zone.as_deref()),
            (Timestamp(..), Timestamp(..)) => true,
            (Timestamp(_, zone), Date32 | Date64) | (Date32 | Date64, Timestamp(_, zone)) => {
                has_fixed_offset(zone.as_deref())
            }
            (Date32 | Date64, Date32 | Date64) | (Duration(_), Duration(_)) => true,
            (Time32(_) | Time64(_), Time32(_) | Time64(_)) => true,
            (from, to) if from.is_temporal() => to.is_integer(),
            (from, to) if to.is_temporal() => from.is_integer(),
            (from, to) if from.is_numeric() || *from == Boolean => to.is_numeric(),
            (from, to) => is_bytes(from) && is_bytes(to),
        }
    }

    /// Whether the cast keeps different values different.
    pub fn keeps_values_apart(&self) -> bool {
        let (from, to) = (&self.from, &self.to);
        match (from, to) {
            (DataType::Timestamp(from, _), DataType::Timestamp(to, _)) => from <= to,
            _ if from.is_string() || from.is_binary() => to.is_string() || to.is_binary(),
            _ => from == to || scale(from).zip(scale(to)).is_some_and(|(from, to)| from <= to),
        }
    }

    /// Whether DataFusion may get a comparison of this cast with a constant wrong.
    pub fn misleads_simplifier(&self) -> bool {
        use DataType::*;
        let (from, to) = (&self.from, &self.to);
        let may_give_null =
            self.overflow == Overflow::GivesNull && !CastExpr::check_bigger_cast(to, from);
        match (from, to, scale(from).zip(scale(to))) {
            (Timestamp(from, _), Timestamp(to, _), _) => from < to || self.shifts_time(),
            (_, _, Some((from, to))) => from > to || from < 0 || may_give_null,
            _ if from.is_temporal() => to.is_decimal() || (to.is_integer() && may_give_null),
            _ => to.is_temporal() && (from.is_decimal() || (from.is_integer() && may_give_null)),
        }
    }

    /// Whether the cast moves the instant. It reads a time without a zone as local time in the
    /// target's zone.
    fn shifts_time(&self) -> bool {
        matches!(
            (&self.from, &self.to),
            (DataType::Timestamp(_, None), DataType::Timestamp(_, Some(zone)))
                if !matches!(&**zone, "UTC" | "+00:00")
        )
    }

    /// Rewrites `CAST(x) operator constant` without the cast, if the cast only gives a timestamp a
    /// finer unit.
    fn unwrap(&self, operator: Operator, constant: &ScalarValue) -> Option<Unwrapped> {
        use Operator::*;
        let (DataType::Timestamp(coarse, _), DataType::Timestamp(fine, _)) = (&self.from, &self.to)
        else {
            return None;
        };
        let is_plain = coarse < fine && self.overflow == Overflow::Fails && !self.shifts_time();
        if !is_plain || constant.data_type() != self.to || !is_comparison(operator) {
            return None;
        }
        let ScalarValue::Int64(ticks) = constant.cast_to(&DataType::Int64).ok()? else {
            return None;
        };
        let ratio = per_second(*fine) / per_second(*coarse);
        let floor = ScalarValue::Int64(ticks.map(|ticks| ticks.div_euclid(ratio)));
        let floor = floor.cast_to(&self.from).ok()?;
        Some(match operator {
            _ if ticks.is_none_or(|ticks| ticks % ratio == 0) => {
                Unwrapped::Compare(operator, floor)
            }
            Lt | LtEq => Unwrapped::Compare(LtEq, floor),
            Gt | GtEq => Unwrapped::Compare(Gt, floor),
            Eq | NotEq => Unwrapped::UnlessNull(operator == NotEq),
            _ => Unwrapped::Always(operator == IsDistinctFrom),
        })
    }
}

fn is_comparison(operator: Operator) -> bool {
    use Operator::*;
    matches!(operator, Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom)
}

/// The digits after the point, for a type of exact numbers.
fn scale(data_type: &DataType) -> Option<i8> {
    use DataType::*;
    match data_type {
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            Some(*scale)
        }
        other => other.is_integer().then_some(0),
    }
}

/// Whether the clocks of `zone` never go back.
fn has_fixed_offset(zone: Option<&str>) -> bool {
    zone.is_none_or(|zone| zone == "UTC" || zone.starts_with(['+', '-']))
}

fn per_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}
