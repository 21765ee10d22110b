//! Compares the answers of a query.

use arrow::array::RecordBatch;
use arrow::datatypes::DataType;
use arrow::util::display::array_value_to_string;
use datafusion::common::Result;

type Row = Vec<String>;

/// Stands for the last two digits of an official key, where they are not known.
pub const LOST_DIGITS: &str = "??";

/// The rows of a result, as text.
pub struct Answer {
    rows: Vec<Row>,
    types: Vec<DataType>,
    /// The columns that the rows are ordered by. Rows that tie on them may come in any order.
    sort_keys: Vec<usize>,
}

impl Answer {
    pub fn new(batches: &[RecordBatch], sort_keys: Vec<usize>) -> Result<Self> {
        let (mut rows, mut types) = (Vec::new(), Vec::new());
        for batch in batches.iter().filter(|batch| batch.num_rows() > 0) {
            types = batch.columns().iter().map(|column| column.data_type().clone()).collect();
            for row in 0..batch.num_rows() {
                let cells = batch.columns().iter().map(|column| array_value_to_string(column, row));
                rows.push(cells.collect::<Result<_, _>>()?);
            }
        }
        Ok(Self { rows, types, sort_keys })
    }

    /// How this differs from stock's answer. Floats may differ by a billionth, and nothing else may.
    pub fn differs_from(&self, stock: &Self) -> Option<String> {
        if self.types != stock.types {
            return Some(format!("types {:?} where stock has {:?}", self.types, stock.types));
        }
        self.compare("stock", &stock.rows, |data_type, own, other| {
            own == other || (data_type.is_floating() && is_near(own, other, 0.0, 1e-9))
        })
    }

    /// How this differs from the official answer, whose text is trimmed and whose numbers are rounded.
    pub fn differs_from_official(&self, official: &[Row]) -> Option<String> {
        self.compare("the official answer", official, |data_type, own, other| match data_type {
            _ if own.trim() == other => true,
            _ if other.ends_with(LOST_DIGITS) => {
                own.get(..own.len().saturating_sub(LOST_DIGITS.len()))
                    == other.strip_suffix(LOST_DIGITS)
            }
            _ if data_type.is_integer() => is_near(own, other, 0.0, 0.0),
            _ => data_type.is_numeric() && is_near(own, other, 0.01, 1e-6),
        })
    }

    fn compare(
        &self,
        name: &str,
        others: &[Row],
        same: impl Fn(&DataType, &str, &str) -> bool,
    ) -> Option<String> {
        if self.rows.len() != others.len() {
            return Some(format!("{} rows where {name} has {}", self.rows.len(), others.len()));
        }
        let matches = |own: &Row, other: &Row| {
            own.len() == other.len()
                && (0..own.len()).all(|at| same(&self.types[at], &own[at], &other[at]))
        };
        let ties = self
            .rows
            .chunk_by(|left, right| self.sort_keys.iter().all(|&key| left[key] == right[key]));
        let mut start = 0;
        for tied in ties {
            let mut unmatched: Vec<_> = others[start..][..tied.len()].iter().collect();
            for own in tied {
                start += 1;
                match unmatched.iter().position(|other| matches(own, other)) {
                    Some(found) => drop(unmatched.remove(found)),
                    None => {
                        return Some(format!(
                            "row {start} is {own:?} where {name} has {:?}",
                            unmatched[0]
                        ));
                    }
                }
            }
        }
        None
    }
}

fn is_near(left: &str, right: &str, absolute: f64, relative: f64) -> bool {
    let (Ok(left), Ok(right)) = (left.parse::<f64>(), right.parse::<f64>()) else { return false };
    (left - right).abs() <= absolute.max(relative * right.abs())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn answer(rows: &[[&str; 2]]) -> Answer {
        let rows = rows.iter().map(|row| row.map(str::to_owned).into()).collect();
        Answer { rows, types: vec![DataType::Int64, DataType::Float64], sort_keys: vec![1] }
    }

    #[test]
    fn allows_other_orders_only_among_ties() {
        let stock = answer(&[["1", "5.0"], ["2", "5.0"], ["3", "7.0"]]);
        assert_eq!(
            answer(&[["2", "5.0"], ["1", "5.0"], ["3", "7.000000000001"]]).differs_from(&stock),
            None
        );
        assert!(answer(&[["3", "7.0"], ["1", "5.0"], ["2", "5.0"]]).differs_from(&stock).is_some());
        assert!(answer(&[["1", "5.0"], ["1", "5.0"], ["3", "7.0"]]).differs_from(&stock).is_some());
        assert!(
            answer(&[["1", "5.0"], ["2", "5.0"], ["3", "7.0001"]]).differs_from(&stock).is_some()
        );
        assert!(answer(&[["1", "5.0"], ["2", "5.0"]]).differs_from(&stock).is_some());
    }

    #[test]
    fn allows_for_rounding_but_not_in_counts() {
        let official = &answer(&[["10000000", "348406.02"]]).rows;
        assert_eq!(answer(&[["10000000", "348406.0543"]]).differs_from_official(official), None);
        assert!(answer(&[["10000001", "348406.02"]]).differs_from_official(official).is_some());
        assert!(answer(&[["10000000", "348407.02"]]).differs_from_official(official).is_some());
    }
}
