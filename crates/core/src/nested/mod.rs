//! Structs, lists and maps, which Parquet stores as one column for each of their leaves.
//!
//! A job reads each leaf alone, into an array with the shape of all its [`Ancestor`]s: a struct with
//! that one field, or a list of it. Such arrays have one entry for each row, so a job treats them
//! like any other column. [`assemble()`] then joins those of all leaves, without copying them.

mod assemble;

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef};

pub use self::assemble::assemble;

/// A struct or a list above a leaf. A map is a list of structs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ancestor {
    pub kind: AncestorKind,
    /// The least definition level at which it is not null. A list has an item from the next on.
    pub defined_at: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AncestorKind {
    Struct,
    List,
}

impl Ancestor {
    pub fn is_list(&self) -> bool {
        self.kind == AncestorKind::List
    }
}

/// The type of the arrays of a `leaf` alone. Its `ancestors` start with the outermost.
pub fn leaf_array_type(ancestors: &[Ancestor], leaf: &DataType) -> DataType {
    ancestors.iter().rfold(leaf.clone(), |inner, ancestor| match ancestor.kind {
        AncestorKind::Struct => DataType::Struct([only_field(inner)].into()),
        AncestorKind::List => DataType::List(only_field(inner)),
    })
}

/// The field of a struct or a list in the array of a leaf alone.
pub(crate) fn only_field(data_type: DataType) -> FieldRef {
    Arc::new(Field::new_list_field(data_type, true))
}

/// The field that any kind of list, or a map, repeats.
pub fn item_of(data_type: &DataType) -> Option<&FieldRef> {
    use DataType::{FixedSizeList, LargeList, LargeListView, List, ListView, Map};
    match data_type {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) => Some(item),
        FixedSizeList(item, _) | Map(item, _) => Some(item),
        _ => None,
    }
}

/// The fields of a struct, the item of a list, or none for a leaf.
pub fn children_of(data_type: &DataType) -> &[FieldRef] {
    match data_type {
        DataType::Struct(fields) => fields,
        other => item_of(other).map_or(&[], std::slice::from_ref),
    }
}
