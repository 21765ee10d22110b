//! Small files whose footers leave out or loosen what a writer legally may.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, Decimal128Array, Float64Array, Int32Array, RecordBatch, StringArray,
    TimestampMillisecondArray, UInt32Array,
};
use arrow::compute::{
    SortColumn, SortOptions, concat_batches, lexsort_to_indices, take_record_batch,
};
use parquet::arrow::ArrowWriter;
use parquet::file::metadata::SortingColumn;
use parquet::file::properties::WriterProperties;

use super::thrift::{Struct, Value, edit_footer};

pub const COLUMNS: [&str; 6] = ["i", "u", "f", "s", "d", "ts"];
/// The values of each column, in order. A cell is an index into these.
pub const VALUES: usize = 6;
const INTEGERS: [i32; VALUES] = [-7, 0, 1, 2, 9, 10];
const UNSIGNED: [u32; VALUES] = [1, 2, 3, 1 << 31, 3 << 30, u32::MAX - 1];
const FLOATS: [f64; VALUES] = [-1.5, -0.0, 0.0, 2.5, f64::INFINITY, f64::NAN];
const TEXTS: [&str; VALUES] = ["a", "ab", "b", "z", "é", "ü"];

pub type Row = [Option<usize>; COLUMNS.len()];

// The fields of the footer's `Statistics`.
const OLD_MAX: i64 = 1;
const OLD_MIN: i64 = 2;
const NULL_COUNT: i64 = 3;
const MAX: i64 = 5;
const MIN: i64 = 6;
const IS_MAX_EXACT: i64 = 7;
const IS_MIN_EXACT: i64 = 8;

/// What a writer says of a column chunk.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Said {
    Everything,
    Nothing,
    NoBounds,
    NoMaximum,
    NoNullCount,
    NoExactness,
    LooseBounds,
    /// Only the deprecated bounds, which compare as signed.
    OldBounds,
    NoPageIndex,
    NoPageNullCounts,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ColumnOrders {
    TypeDefined,
    /// The bounds compare as signed.
    Absent,
    /// An order of the future. Here it is the reverse of the type's.
    Unknown,
}

#[derive(Clone, Debug)]
pub struct RowGroup {
    pub rows: Vec<Row>,
    pub said: [Said; COLUMNS.len()],
}

#[derive(Clone, Debug)]
pub struct File {
    pub groups: Vec<RowGroup>,
    pub orders: ColumnOrders,
    /// Whether the rows are sorted across the row groups, and not only within each.
    pub is_sorted_whole: bool,
}

/// A column by its index, and its direction.
pub type SortKey = (usize, SortOptions);

pub fn batch(rows: &[Row]) -> RecordBatch {
    let cells = |column: usize| rows.iter().map(move |row| row[column]);
    let pick = |column| cells(column).map(|cell| cell.map(|it| INTEGERS[it]));
    let decimals: Decimal128Array = pick(4).map(|it| it.map(|it| i128::from(it) * 25)).collect();
    let arrays: [ArrayRef; 6] = [
        Arc::new(pick(0).collect::<Int32Array>()),
        Arc::new(cells(1).map(|it| it.map(|it| UNSIGNED[it])).collect::<UInt32Array>()),
        Arc::new(cells(2).map(|it| it.map(|it| FLOATS[it])).collect::<Float64Array>()),
        Arc::new(cells(3).map(|it| it.map(|it| TEXTS[it])).collect::<StringArray>()),
        Arc::new(decimals.with_precision_and_scale(20, 2).unwrap()),
        Arc::new(pick(5).map(|it| it.map(i64::from)).collect::<TimestampMillisecondArray>()),
    ];
    let columns = COLUMNS.into_iter().zip(arrays).map(|(name, array)| (name, array, true));
    RecordBatch::try_from_iter_with_nullable(columns).unwrap()
}

fn sorted(batch: &RecordBatch, keys: &[SortKey]) -> RecordBatch {
    let key = |&(column, options): &SortKey| SortColumn {
        values: Arc::clone(batch.column(column)),
        options: Some(options),
    };
    match keys {
        [] => batch.clone(),
        _ => {
            let order = lexsort_to_indices(&keys.iter().map(key).collect::<Vec<_>>(), None);
            take_record_batch(batch, &order.unwrap()).unwrap()
        }
    }
}

impl File {
    /// The file, with each row group sorted by `keys` and saying so.
    pub fn bytes(&self, keys: &[SortKey]) -> Vec<u8> {
        let mut groups: Vec<_> =
            self.groups.iter().map(|it| sorted(&batch(&it.rows), keys)).collect();
        if self.is_sorted_whole {
            let whole = sorted(&concat_batches(&groups[0].schema(), &groups).unwrap(), keys);
            let mut start = 0;
            for group in &mut groups {
                *group = whole.slice(start, group.num_rows());
                start += group.num_rows();
            }
        }
        let sorting = keys.iter().map(|&(column, SortOptions { descending, nulls_first })| {
            SortingColumn { column_idx: column as i32, descending, nulls_first }
        });
        let properties = WriterProperties::builder()
            .set_sorting_columns((!keys.is_empty()).then(|| sorting.collect()))
            .set_write_batch_size(2)
            .set_data_page_row_count_limit(2)
            .set_bloom_filter_enabled(true)
            .set_max_row_group_row_count(Some(64));
        let mut writer =
            ArrowWriter::try_new(Vec::new(), groups[0].schema(), Some(properties.build())).unwrap();
        for group in &groups {
            writer.write(group).unwrap();
            writer.flush().unwrap();
        }
        let mut file = writer.into_inner().unwrap();
        edit_footer(&mut file, |footer, body| self.loosen(footer, body, &groups));
        file
    }

    fn loosen(&self, footer: &mut Value, body: &mut Vec<u8>, batches: &[RecordBatch]) {
        let unknown = Value::Struct([(99, Value::Struct(Struct::new()))].into());
        match self.orders {
            ColumnOrders::TypeDefined => {}
            ColumnOrders::Absent => drop(footer.fields().remove(&7)),
            ColumnOrders::Unknown => footer.field(7).items().fill(unknown),
        }
        let groups = footer.field(4).items().iter_mut().zip(&self.groups).zip(batches);
        for ((written, group), batch) in groups {
            for (column, chunk) in written.field(1).items().iter_mut().enumerate() {
                let statistics = chunk.field(3).field(12).fields();
                statistics.retain(|&id, _| id != OLD_MIN && id != OLD_MAX);
                let signed = signed_bounds(batch, column);
                match (self.orders, signed.clone()) {
                    (ColumnOrders::Absent, Some(bounds)) => set_bounds(statistics, bounds),
                    (ColumnOrders::Unknown, _) => rename(statistics, [MIN, MAX], [MAX, MIN]),
                    _ => {}
                }
                match group.said[column] {
                    Said::Everything => {}
                    Said::Nothing => drop(chunk.field(3).fields().remove(&12)),
                    Said::NoBounds => statistics.retain(|&id, _| id == NULL_COUNT),
                    Said::NoMaximum => drop(statistics.remove(&MAX)),
                    Said::NoNullCount => drop(statistics.remove(&NULL_COUNT)),
                    Said::NoExactness => statistics.retain(|&id, _| id < IS_MAX_EXACT),
                    Said::LooseBounds if self.orders == ColumnOrders::TypeDefined => {
                        set_bounds(statistics, loose_bounds(column));
                        statistics.extend(
                            [IS_MIN_EXACT, IS_MAX_EXACT].map(|it| (it, Value::Flag(false))),
                        );
                    }
                    Said::OldBounds if self.orders != ColumnOrders::Unknown => {
                        signed.into_iter().for_each(|bounds| set_bounds(statistics, bounds));
                        rename(statistics, [MIN, MAX], [OLD_MIN, OLD_MAX]);
                    }
                    Said::LooseBounds | Said::OldBounds => {}
                    Said::NoPageIndex => chunk.fields().retain(|&id, _| id < 4),
                    Said::NoPageNullCounts => drop_page_null_counts(chunk, body),
                }
            }
        }
    }
}

fn set_bounds(statistics: &mut Struct, [min, max]: [Vec<u8>; 2]) {
    statistics.extend([(MIN, Value::Binary(min)), (MAX, Value::Binary(max))]);
}

fn rename(statistics: &mut Struct, from: [i64; 2], to: [i64; 2]) {
    let values = from.map(|id| statistics.remove(&id));
    statistics.extend(to.into_iter().zip(values).filter_map(|(id, value)| Some((id, value?))));
}

/// The bounds of a column by signed comparison, where that is another order than its own.
fn signed_bounds(batch: &RecordBatch, column: usize) -> Option<[Vec<u8>; 2]> {
    let array = batch.column(column).as_any();
    let mut values: Vec<Vec<u8>> = Vec::new();
    if let Some(numbers) = array.downcast_ref::<UInt32Array>() {
        values.extend(numbers.iter().flatten().map(|it| it.to_le_bytes().into()));
        values.sort_by_key(|it| i32::from_le_bytes(it[..].try_into().unwrap()));
    } else if let Some(texts) = array.downcast_ref::<StringArray>() {
        values.extend(texts.iter().flatten().map(Vec::from));
        values.sort_by_key(|it| it.iter().map(|&byte| byte as i8).collect::<Vec<_>>());
    }
    Some([values.first()?.clone(), values.last()?.clone()])
}

/// Bounds beyond all values of a column.
fn loose_bounds(column: usize) -> [Vec<u8>; 2] {
    match COLUMNS[column] {
        "i" => [-50, 50].map(|it: i32| it.to_le_bytes().into()),
        "u" => [0, u32::MAX].map(|it| it.to_le_bytes().into()),
        "f" => [-50.0, f64::INFINITY].map(|it| it.to_le_bytes().into()),
        "s" => ["", "語"].map(Vec::from),
        // Twenty digits take nine bytes.
        "d" => [-900, 900].map(|it: i128| it.to_be_bytes()[7..].into()),
        _ => [-50, 50].map(|it: i64| it.to_le_bytes().into()),
    }
}

/// Gives a chunk a new column index, at the end of `body`.
fn drop_page_null_counts(chunk: &mut Value, body: &mut Vec<u8>) {
    let Some(&Value::Integer(_, start)) = chunk.fields().get(&6) else { return };
    let mut index = Value::read_struct(&body[start as usize..]);
    index.fields().retain(|&id, _| id < 5);
    let start = body.len();
    index.write(body);
    for (id, number) in [(6, start), (7, body.len() - start)] {
        let Value::Integer(_, field) = chunk.field(id) else { panic!("not an offset") };
        *field = number as i64;
    }
}
