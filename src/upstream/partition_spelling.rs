//! Names the folders of Hive partitions so that other programs can read them.
//!
//! DataFusion writes a null key as whatever lies in the null's slot, which is `0` or the empty
//! string. It leaves `=` and `:` unescaped, which DuckDB and Hadoop cannot read. It escapes each
//! byte beyond ASCII, which Spark takes for a character. It refuses times and decimals.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::kernels::cast_utils::{string_to_time_nanoseconds, string_to_timestamp_nanos};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Float16Type, Float32Type, Float64Type};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::{DataFusionError, Result, exec_err, not_impl_err};
use percent_encoding::percent_encode_byte;

use super::partition_folders::{NULL_VALUE, unescape};

/// The characters that would end a name or start an escape, and those that object stores advise
/// against.
const ESCAPED: &str = "/=%\\\"#*?[]^`{|}~<>";
/// A float with more digits gets an exponent, since a folder's name is limited to 255 bytes.
const FLOAT_DIGITS: usize = 64;

const FORMAT: FormatOptions = FormatOptions::new()
    .with_display_error(false)
    .with_datetime_format(Some("%Y-%m-%d"))
    .with_timestamp_format(Some("%Y-%m-%d %H:%M:%S%.f"))
    .with_timestamp_tz_format(Some("%Y-%m-%d %H:%M:%S%.fZ"));

/// For each of the `values` of the column `key`, the name of its folder.
pub fn folder_names(key: &str, values: &ArrayRef) -> Result<Vec<String>> {
    let in_column = |error: DataFusionError| error.context(format!("Cannot partition by '{key}'"));
    let key = escape(key, "");
    let name = |text: Option<String>| match text.as_deref() {
        None => Ok(format!("{key}={NULL_VALUE}")),
        Some(NULL_VALUE) => exec_err!("the value '{NULL_VALUE}' would be read back as NULL"),
        Some(text) => Ok(format!("{key}={}", escape(text, ":"))),
    };
    texts(values).and_then(|texts| texts.into_iter().map(name).collect()).map_err(in_column)
}

/// The key and the normalised value of `folder`. They are equal for all spellings of one partition.
pub fn identity(folder: &str, data_type: &DataType) -> Option<(String, String)> {
    let (key, value) = folder.split_once('=')?;
    let [key, value] = [key, value].map(|text| unescape(text).into_owned());
    Some((key, normal_form(&value, data_type).unwrap_or(value)))
}

/// Parses at full precision, so that no two values are rounded to one.
fn normal_form(text: &str, data_type: &DataType) -> Option<String> {
    Some(match data_type {
        DataType::Dictionary(_, values) => normal_form(text, values)?,
        other if other.is_string() || other.is_binary() => return None,
        // Older writers spell null so.
        _ if matches!(text, "" | "NULL") => NULL_VALUE.to_owned(),
        DataType::Boolean => text.to_lowercase().parse::<bool>().ok()?.to_string(),
        DataType::Timestamp(..) => format!("{} ns", string_to_timestamp_nanos(text).ok()?),
        DataType::Time32(_) | DataType::Time64(_) => {
            format!("{} ns", string_to_time_nanoseconds(text).ok()?)
        }
        other if other.is_integer() => text.parse::<i128>().ok()?.to_string(),
        other if other.is_floating() => text.parse::<f64>().ok()?.to_string(),
        other if other.is_decimal() && text.contains('.') && !text.contains(['e', 'E']) => {
            text.trim_end_matches('0').trim_end_matches('.').to_owned()
        }
        _ => return None,
    })
}

fn texts(values: &ArrayRef) -> Result<Vec<Option<String>>> {
    let as_type = |data_type: &DataType| {
        let exact = CastOptions { safe: false, ..CastOptions::default() };
        cast_with_options(values, data_type, &exact)
    };
    match values.data_type() {
        DataType::Null => Ok(vec![None; values.len()]),
        DataType::Dictionary(_, inner) => texts(&as_type(inner)?),
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView => {
            formatted(&as_type(&DataType::Utf8)?)
        }
        DataType::Timestamp(unit, Some(_)) => {
            formatted(&as_type(&DataType::Timestamp(*unit, Some("+00:00".into())))?)
        }
        DataType::Float16 => Ok(floats(values.as_primitive::<Float16Type>())),
        DataType::Float32 => Ok(floats(values.as_primitive::<Float32Type>())),
        DataType::Float64 => Ok(floats(values.as_primitive::<Float64Type>())),
        DataType::Boolean
        | DataType::Date32
        | DataType::Date64
        | DataType::Time32(_)
        | DataType::Time64(_)
        | DataType::Timestamp(_, None) => formatted(values),
        other if other.is_numeric() || other.is_string() => formatted(values),
        other => {
            not_impl_err!(
                "it is not yet supported to write to hive partitions with datatype {other}"
            )
        }
    }
}

fn formatted(values: &ArrayRef) -> Result<Vec<Option<String>>> {
    let formatter = ArrayFormatter::try_new(values, &FORMAT)?;
    let text = |row| values.is_valid(row).then(|| formatter.value(row).try_to_string()).transpose();
    Ok((0..values.len()).map(text).collect::<Result<_, _>>()?)
}

fn floats<T>(values: impl IntoIterator<Item = Option<T>>) -> Vec<Option<String>>
where
    T: std::fmt::Display + std::fmt::LowerExp,
{
    let text = |value: T| match value.to_string() {
        plain if plain.len() <= FLOAT_DIGITS => plain,
        _ => format!("{value:e}"),
    };
    values.into_iter().map(|value| value.map(text)).collect()
}

fn escape(text: &str, also: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_ascii_control() || ESCAPED.contains(letter) || also.contains(letter) {
            escaped.push_str(percent_encode_byte(letter as u8));
        } else {
            escaped.push(letter);
        }
    }
    escaped
}
