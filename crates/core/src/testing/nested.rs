//! Random nested columns, with nulls and empty lists at every depth.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, FixedSizeListArray, ListArray, MapArray, StructArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::{cast, take};
use arrow::datatypes::{DataType, Field, FieldRef};
use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::files::{flat_types, random_column};
use super::random_bits;
use crate::nested::item_of;

/// A field of a random type, with at most `depth` structs and lists above a leaf.
pub fn random_field(rng: &mut StdRng, name: &str, depth: usize) -> FieldRef {
    let inner = |rng: &mut StdRng, name: &str| random_field(rng, name, depth - 1);
    let data_type = match rng.random_range(if depth == 0 { 7..8 } else { 0..8 }) {
        0 | 1 => {
            let names = &["a", "b", "c"][..rng.random_range(1..=3)];
            DataType::Struct(names.iter().map(|name| inner(rng, name)).collect())
        }
        2 | 3 => DataType::List(inner(rng, "item")),
        4 => DataType::LargeList(inner(rng, "item")),
        5 => DataType::FixedSizeList(inner(rng, "item"), rng.random_range(1..4)),
        6 => {
            let pair = [Field::new("key", DataType::Int32, false).into(), inner(rng, "value")];
            DataType::Map(Field::new_struct("entries", pair, false).into(), false)
        }
        _ => flat_types().choose(rng).unwrap().clone(),
    };
    Field::new(name, data_type, rng.random_bool(0.7)).into()
}

/// So many `rows` of `field`. A null list may hide items, and a null struct values.
pub fn random_array(rng: &mut StdRng, field: &Field, rows: usize) -> ArrayRef {
    let data_type = field.data_type();
    let nulls = field.is_nullable().then(|| NullBuffer::from(random_bits(rng, rows)));
    match (data_type, item_of(data_type)) {
        (DataType::Struct(fields), _) => {
            let children = fields.iter().map(|it| random_array(rng, it, rows)).collect();
            Arc::new(StructArray::new(fields.clone(), children, nulls))
        }
        (DataType::FixedSizeList(item, size), _) => {
            let items = random_array(rng, item, rows * *size as usize);
            Arc::new(FixedSizeListArray::new(Arc::clone(item), *size, items, nulls))
        }
        (_, Some(item)) => {
            let length = |_| match rng.random_bool(0.0005) {
                true => 5000,
                false => *[0, 1, 1, 2, 5].choose(rng).unwrap(),
            };
            let offsets = OffsetBuffer::from_lengths((0..rows).map(length));
            let items = random_array(rng, item, offsets[rows] as usize);
            if let Some(entries) = items.as_any().downcast_ref::<StructArray>()
                && matches!(data_type, DataType::Map(..))
            {
                let entries = entries.clone();
                return Arc::new(MapArray::new(Arc::clone(item), offsets, entries, nulls, false));
            }
            cast(&ListArray::new(Arc::clone(item), offsets, items, nulls), data_type).unwrap()
        }
        _ if field.is_nullable() => random_column(rng, data_type, rows),
        _ => loop {
            let some = random_column(rng, data_type, 500);
            let valid = Vec::from_iter((0..500).filter(|&row| some.is_valid(row as usize)));
            if !valid.is_empty() {
                let picks = (0..rows).map(|_| *valid.choose(rng).unwrap());
                break take(&some, &arrow::array::UInt32Array::from_iter_values(picks), None)
                    .unwrap();
            }
        },
    }
}
