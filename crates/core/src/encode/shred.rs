//! Splits a column into its leaves, and gives each its repetition and definition levels.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, OffsetSizeTrait, UInt64Array};
use arrow::buffer::NullBuffer;
use arrow::compute::{cast, filter, take};
use arrow::datatypes::{ArrowNativeType, DataType, Field};
use arrow::error::{ArrowError, Result};

use crate::encoded::flatten;
use crate::job::value_type;
use crate::kernels::{Simd, bits, levels};
use crate::mask::Mask;
use crate::nested::item_of;

/// Stands for the definition level of a pair of levels whose way down has not ended.
const OPEN: u8 = u8::MAX;

/// Some rows of one leaf.
pub struct Leaf {
    /// It is empty if no list is above the leaf.
    pub(super) repetition: Vec<u8>,
    pub(super) definition: Vec<u8>,
    pub(super) row_starts: Mask,
    pub(super) has_value: Mask,
    /// Without nulls. They may be [encoded](crate::encoded).
    pub(super) values: ArrayRef,
}

/// The leaves of `array`, which is a column of `field`, in the order of the file.
pub fn shred(simd: Simd, field: &Field, array: &ArrayRef) -> Result<Vec<Leaf>> {
    let definition = vec![OPEN; array.len()];
    let rows = Slots { simd, repetition: Vec::new(), definition, level: 0, lists: 0 };
    let mut leaves = Vec::new();
    rows.descend(field, array, &mut leaves)?;
    Ok(leaves)
}

/// The types of the values that [`shred`] finds in a column of `data_type`.
pub fn leaf_types(data_type: &DataType) -> Vec<DataType> {
    match (data_type, item_of(data_type)) {
        (_, Some(item)) => leaf_types(item.data_type()),
        (DataType::Struct(fields), _) => {
            fields.iter().flat_map(|it| leaf_types(it.data_type())).collect()
        }
        (DataType::Dictionary(_, values), _) => leaf_types(values),
        (DataType::RunEndEncoded(_, values), _) => leaf_types(values.data_type()),
        _ => vec![data_type.clone()],
    }
}

/// The levels so far. The open ones are the slots of the next array on the way to a leaf.
#[derive(Clone)]
struct Slots {
    simd: Simd,
    repetition: Vec<u8>,
    definition: Vec<u8>,
    /// The definition level that the open ones have reached, and the lists that they lie in.
    level: u8,
    lists: u8,
}

impl Slots {
    fn descend(mut self, field: &Field, array: &ArrayRef, leaves: &mut Vec<Leaf>) -> Result<()> {
        let array = match array.data_type() {
            DataType::RunEndEncoded(_, values) => cast(array, values.data_type())?,
            DataType::Dictionary(_, values) if values.is_nested() => flatten(array)?,
            _ => Arc::clone(array),
        };
        let nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
        match &nulls {
            Some(nulls) if field.is_nullable() => self.close_nulls(nulls),
            Some(_) => return Err(required_null(field)),
            None => {}
        }
        self.level += u8::from(field.is_nullable());
        // The field's own type says which of its children are nullable.
        let declared = match field.data_type() {
            DataType::RunEndEncoded(_, values) => value_type(values.data_type()),
            other => value_type(other),
        };
        if let Some(item) = item_of(declared) {
            let (items, lists) = lists_of(&array, nulls.as_ref())?;
            return self.repeated(&lists).descend(item, &gather(items, &lists)?, leaves);
        }
        let array = match nulls {
            Some(nulls) => filter(&array, &BooleanArray::new(nulls.into_inner(), None))?,
            None => array,
        };
        if let (DataType::Struct(fields), Some(structs)) = (declared, array.as_struct_opt()) {
            let mut children = fields.iter().zip(structs.columns());
            return children.try_for_each(|(field, it)| self.clone().descend(field, it, leaves));
        }
        leaves.push(self.into_leaf(array));
        Ok(())
    }

    fn open(&self) -> Mask {
        levels::at_least(self.simd, &self.definition, OPEN)
    }

    fn close_nulls(&mut self, nulls: &NullBuffer) {
        let closed = bits::deposit(self.simd, &!Mask::from(nulls.inner()), &self.open());
        closed.ones().for_each(|at| self.definition[at] = self.level);
    }

    /// A slot for each item of `lists`, of which there is one for each open slot.
    fn repeated(self, lists: &[Range<usize>]) -> Self {
        let most = self.definition.len() + lists.iter().map(Range::len).sum::<usize>();
        let (mut repetition, mut definition) = (vec![self.lists + 1; most], vec![OPEN; most]);
        let (mut lengths, mut end) = (lists.iter().map(Range::len), 0);
        for (at, &level) in self.definition.iter().enumerate() {
            let length = if level == OPEN { lengths.next().unwrap_or(0) } else { 0 };
            repetition[end] = self.repetition.get(at).copied().unwrap_or(0);
            definition[end] = if length > 0 { OPEN } else { level.min(self.level) };
            end += length.max(1);
        }
        repetition.truncate(end);
        definition.truncate(end);
        Self { repetition, definition, level: self.level + 1, lists: self.lists + 1, ..self }
    }

    fn into_leaf(mut self, values: ArrayRef) -> Leaf {
        let (has_value, highest) = (self.open(), self.level);
        self.definition.iter_mut().for_each(|level| *level = highest.min(*level));
        let row_starts = match self.lists {
            0 => Mask::filled(true, has_value.len()),
            _ => !levels::at_least(self.simd, &self.repetition, 1),
        };
        let Self { repetition, definition, .. } = self;
        Leaf { repetition, definition, row_starts, has_value, values }
    }
}

/// The items of any kind of list or map, and the range of those of each row that is not null.
fn lists_of(array: &ArrayRef, nulls: Option<&NullBuffer>) -> Result<(ArrayRef, Vec<Range<usize>>)> {
    fn between<O: OffsetSizeTrait>(offsets: &[O]) -> Vec<Range<usize>> {
        offsets.windows(2).map(|pair| pair[0].as_usize()..pair[1].as_usize()).collect()
    }
    fn sized<O: ArrowNativeType>(starts: &[O], sizes: &[O]) -> Vec<Range<usize>> {
        let range = |(start, size): (&O, &O)| start.as_usize()..start.as_usize() + size.as_usize();
        starts.iter().zip(sizes).map(range).collect()
    }
    let (items, mut lists): (ArrayRef, _) = if let Some(list) = array.as_list_opt::<i32>() {
        (Arc::clone(list.values()), between(list.offsets()))
    } else if let Some(list) = array.as_list_opt::<i64>() {
        (Arc::clone(list.values()), between(list.offsets()))
    } else if let Some(list) = array.as_list_view_opt::<i32>() {
        (Arc::clone(list.values()), sized(list.offsets(), list.sizes()))
    } else if let Some(list) = array.as_list_view_opt::<i64>() {
        (Arc::clone(list.values()), sized(list.offsets(), list.sizes()))
    } else if let Some(map) = array.as_map_opt() {
        (Arc::new(map.entries().clone()), between(map.offsets()))
    } else if let Some(list) = array.as_fixed_size_list_opt() {
        let size = list.value_length() as usize;
        (
            Arc::clone(list.values()),
            (0..list.len()).map(|row| row * size..(row + 1) * size).collect(),
        )
    } else {
        return Err(ArrowError::SchemaError(format!("{} is not a list", array.data_type())));
    };
    if let Some(nulls) = nulls {
        lists = nulls.valid_indices().map(|row| lists[row].clone()).collect();
    }
    Ok((items, lists))
}

/// The `items` of `lists`, end to end. They are copied only if they do not lie so already.
fn gather(items: ArrayRef, lists: &[Range<usize>]) -> Result<ArrayRef> {
    if lists.windows(2).all(|pair| pair[0].end == pair[1].start) {
        let (start, end) =
            lists.first().zip(lists.last()).map_or((0, 0), |it| (it.0.start, it.1.end));
        return Ok(items.slice(start, end - start));
    }
    let indices = lists.iter().cloned().flatten().map(|index| index as u64);
    take(&items, &UInt64Array::from(Vec::from_iter(indices)), None)
}

fn required_null(field: &Field) -> ArrowError {
    ArrowError::InvalidArgumentError(format!("'{}' is not nullable, but has a null", field.name()))
}
