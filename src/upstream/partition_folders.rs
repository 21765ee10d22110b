//! Reads the names of Hive partition folders as their writers meant them.
//!
//! For `k = 1` DataFusion lists only the folder `k=1`. So it misses `k=01`, and a value that is
//! escaped differently, like `k=10%3A30` (DF#19650). It does not unescape a column's name. In a
//! column that is not text it fails on `k=` (DF#18083) and on `k=NULL`, which DuckDB wrote for null
//! up to version 1.4.

use std::borrow::Cow;

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Expr;
use object_store::path::Path;
use percent_encoding::percent_decode_str;

pub(super) const NULL_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

/// A partition column, as `ListingOptions` has it.
pub type PartitionColumn = (String, DataType);

/// An equivalent of `filter` from which DataFusion derives no folder name to list.
pub fn without_folder_guess(filter: &Expr) -> Expr {
    filter.clone().is_true()
}

/// The value of `column` in the last component of `folder`, or `None` if that names another column.
pub fn value(folder: &Path, (name, data_type): &PartitionColumn) -> Result<Option<ScalarValue>> {
    let part = folder.filename().and_then(|part| part.split_once('='));
    let Some((_, text)) = part.filter(|(key, _)| names(key, name)) else { return Ok(None) };
    let text = unescape(text);
    if text == NULL_VALUE || (matches!(&*text, "" | "NULL") && !is_text(data_type)) {
        return ScalarValue::try_new_null(data_type).map(Some);
    }
    let value = ScalarValue::try_from_string(text.into_owned(), data_type).map_err(|cause| {
        cause.context(format!(
            "Cannot read the partition column '{name}' from the folder '{folder}'"
        ))
    });
    value.map(Some)
}

/// Respells `folder`, which is within `table`, so that DataFusion reads it correctly. Keys deeper
/// than `columns` are unescaped too, since the columns may not have been inferred yet.
pub fn respell(table: &Path, folder: &Path, columns: &[PartitionColumn]) -> Result<Path> {
    let (mut original, mut respelled) = (table.clone(), table.to_string());
    for (depth, part) in folder.prefix_match(table).into_iter().flatten().enumerate() {
        original = original.join(part);
        let part = respell_last_part(&original, columns.get(depth))?;
        respelled.extend(["/", &part]);
    }
    Ok(Path::parse(respelled)?)
}

fn respell_last_part(folder: &Path, column: Option<&PartitionColumn>) -> Result<String> {
    let part = folder.filename().unwrap_or_default();
    let Some((key, mut text)) = part.split_once('=') else { return Ok(part.to_owned()) };
    let mut name = unescape(key);
    if let Some(column) = column
        && let Some(value) = value(folder, column)?
    {
        name = Cow::Borrowed(&column.0);
        text = if value.is_null() { NULL_VALUE } else { text };
    }
    let fits_a_path = !name.contains(|it: char| matches!(it, '/' | '=') || it.is_control());
    Ok(format!("{}={text}", if fits_a_path { &*name } else { key }))
}

fn names(key: &str, column: &str) -> bool {
    key == column || unescape(key) == column
}

/// Leaves alone what does not decode to UTF-8, as DataFusion does.
pub(super) fn unescape(text: &str) -> Cow<'_, str> {
    percent_decode_str(text).decode_utf8().unwrap_or(Cow::Borrowed(text))
}

fn is_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => is_text(values),
        other => other.is_string() || other.is_binary(),
    }
}
