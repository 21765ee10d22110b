//! Joins the arrays of single leaves into a nested array.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, MapArray, StructArray};
use arrow::buffer::NullBuffer;
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, FieldRef, Fields};
use arrow::error::{ArrowError, Result};

use super::item_of;

/// The array of `data_type` that has these `leaves`, in the order of its fields. A leaf with no list
/// above it may be flat, as long as each nullable struct has a leaf that is not.
///
/// Fails if the leaves disagree about a null or the length of a list, as only damaged ones can.
pub fn assemble(data_type: &DataType, leaves: &[ArrayRef]) -> Result<ArrayRef> {
    next_array(data_type, &mut Vec::from_iter(leaves).as_slice(), None)
}

/// The array of the first of `leaves`, which it takes. It is null wherever its `parent` is.
fn next_array(
    data_type: &DataType,
    leaves: &mut &[&ArrayRef],
    parent: Option<&NullBuffer>,
) -> Result<ArrayRef> {
    let own =
        leaves.split_off(..leaf_count(data_type)).ok_or_else(|| invalid("a leaf is missing"))?;
    match (data_type, item_of(data_type)) {
        (DataType::Struct(fields), _) => struct_of(fields, own, parent),
        (_, Some(item)) => list_of(data_type, item, own),
        (_, None) => Ok(Arc::clone(own[0])),
    }
}

fn leaf_count(data_type: &DataType) -> usize {
    super::children_of(data_type).iter().map(|it| leaf_count(it.data_type())).sum::<usize>().max(1)
}

fn struct_of(
    fields: &Fields,
    leaves: &[&ArrayRef],
    parent: Option<&NullBuffer>,
) -> Result<ArrayRef> {
    let mut all_nulls = leaves.iter().filter_map(|leaf| Some(nulls_of(leaf.as_struct_opt()?)));
    let nulls = all_nulls.next().unwrap_or(parent);
    if all_nulls.any(|other| other != nulls) {
        return Err(invalid("its leaves disagree about which structs are null"));
    }
    let inner = leaves.iter().map(|&leaf| leaf.as_struct_opt().map_or(leaf, |it| it.column(0)));
    let inner = Vec::from_iter(inner);
    let mut rest = inner.as_slice();
    let children = fields.iter().map(|field| next_array(field.data_type(), &mut rest, nulls));
    let children = children.collect::<Result<_>>()?;
    Ok(Arc::new(StructArray::try_new(fields.clone(), children, nulls.cloned())?))
}

fn list_of(data_type: &DataType, item: &FieldRef, leaves: &[&ArrayRef]) -> Result<ArrayRef> {
    let lists: Option<Vec<&ListArray>> = leaves.iter().map(|leaf| leaf.as_list_opt()).collect();
    let lists = lists.ok_or_else(|| invalid("a leaf is not in a list"))?;
    let (offsets, nulls) = (lists[0].offsets(), nulls_of(lists[0]));
    if lists[1..].iter().any(|it| it.offsets()[..] != offsets[..] || nulls_of(it) != nulls) {
        return Err(invalid("its leaves disagree about the lengths of lists"));
    }
    let items = Vec::from_iter(lists.iter().map(|list| list.values()));
    let items = next_array(item.data_type(), &mut items.as_slice(), None)?;
    let (item, offsets, nulls) = (Arc::clone(item), offsets.clone(), nulls.cloned());
    match *data_type {
        DataType::Map(_, is_sorted) => {
            let entries = items.as_struct().clone();
            Ok(Arc::new(MapArray::try_new(item, offsets, entries, nulls, is_sorted)?))
        }
        // A null takes as many items as any other row, though the file has none for it.
        DataType::FixedSizeList(_, size) if size.checked_mul(lists[0].len() as i32).is_none() => {
            Err(invalid("a batch has over 2^31 items; lower datafusion.execution.batch_size"))
        }
        _ => {
            let exact = CastOptions { safe: false, ..CastOptions::default() };
            cast_with_options(&ListArray::try_new(item, offsets, items, nulls)?, data_type, &exact)
        }
    }
}

fn nulls_of(array: &impl Array) -> Option<&NullBuffer> {
    array.nulls().filter(|nulls| nulls.null_count() > 0)
}

fn invalid(what: &str) -> ArrowError {
    ArrowError::ParquetError(what.to_owned())
}
