//! A file's columns as trees, with the definition level and the leaves of each field.

use std::sync::Arc;

use accel_core::format::FormatError;
use accel_core::format::footer::MAX_SCHEMA_DEPTH;
use accel_core::nested::{Ancestor, AncestorKind, children_of, item_of};
use arrow::datatypes::{DataType, Field, FieldRef, Fields};
use datafusion::common::{Result, exec_err};
use parquet::schema::types::SchemaDescriptor;

#[derive(Clone)]
pub struct Node {
    pub field: FieldRef,
    /// The names from its column down to it, with dots between.
    pub path: String,
    /// The least definition level at which it is not null.
    pub defined_at: u8,
    pub first_leaf: usize,
    /// A struct's fields, or the item of a list or a map.
    pub children: Vec<Node>,
}

impl Node {
    /// The trees of `fields`, which are those of a file with this `stored` schema.
    pub fn roots(fields: &Fields, stored: &SchemaDescriptor) -> Result<Vec<Self>> {
        if let Some(leaf) =
            stored.columns().iter().find(|it| it.path().parts().len() > MAX_SCHEMA_DEPTH)
        {
            let (column, limit) = (&leaf.path().parts()[0], MAX_SCHEMA_DEPTH);
            return exec_err!("column '{column}': {}", FormatError::TooDeep { limit });
        }
        let mut builder = TreeBuilder { stored, next_leaf: 0 };
        let root = |field: &FieldRef| builder.node(field, field.name().clone(), Levels::default());
        fields.iter().map(root).collect()
    }

    fn is_struct(&self) -> bool {
        matches!(self.field.data_type(), DataType::Struct(_))
    }

    pub fn field_named(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| self.is_struct() && child.field.name() == name)
    }

    /// This tree without the fields that a cast to `target` drops.
    pub fn narrowed_for(&self, target: &DataType) -> Self {
        use DataType::{LargeList, List, Struct};
        let (children, data_type): (Vec<_>, fn(Vec<FieldRef>) -> DataType) =
            match (self.field.data_type(), target) {
                (Struct(_), Struct(wanted)) => {
                    let kept = |it: &Self| {
                        Some(it.narrowed_for(wanted.find(it.field.name())?.1.data_type()))
                    };
                    (self.children.iter().filter_map(kept).collect(), |it| Struct(it.into()))
                }
                (List(_), List(item)) => {
                    (vec![self.children[0].narrowed_for(item.data_type())], |mut it| {
                        List(it.remove(0))
                    })
                }
                (LargeList(_), LargeList(item)) => {
                    (vec![self.children[0].narrowed_for(item.data_type())], |mut it| {
                        LargeList(it.remove(0))
                    })
                }
                _ => return self.clone(),
            };
        let Some(first_leaf) = children.first().map(|it| it.first_leaf) else {
            return self.clone();
        };
        let data_type = data_type(children.iter().map(|it| Arc::clone(&it.field)).collect());
        let field = Field::clone(&self.field).with_data_type(data_type).into();
        Self { field, path: self.path.clone(), defined_at: self.defined_at, first_leaf, children }
    }

    /// This tree with only the first field of each struct, which tells as well where it is null.
    pub fn narrowed_to_one_leaf(&self) -> Self {
        fn first_fields(data_type: &DataType) -> DataType {
            let narrowed = |it: &FieldRef| {
                Arc::new(Field::clone(it).with_data_type(first_fields(it.data_type())))
            };
            match data_type {
                DataType::Struct(fields) => {
                    DataType::Struct(fields.iter().take(1).map(narrowed).collect())
                }
                DataType::List(item) => DataType::List(narrowed(item)),
                DataType::LargeList(item) => DataType::LargeList(narrowed(item)),
                other => other.clone(),
            }
        }
        self.narrowed_for(&first_fields(self.field.data_type()))
    }

    /// Visits each leaf, with the ancestors that it must be read with to build this node. A struct
    /// needs only one leaf to tell where it is null, and its other leaves are read flat.
    pub fn for_each_leaf(&self, visit: &mut dyn FnMut(&Self, &[Ancestor])) {
        self.walk(&mut Vec::new(), self.defined_at > 0, visit);
    }

    fn walk(
        &self,
        above: &mut Vec<Ancestor>,
        must_show_nulls: bool,
        visit: &mut dyn FnMut(&Self, &[Ancestor]),
    ) {
        if self.children.is_empty() {
            let is_shaped = must_show_nulls || above.iter().any(Ancestor::is_list);
            return visit(self, if is_shaped { above } else { &[] });
        }
        let kind = if self.is_struct() { AncestorKind::Struct } else { AncestorKind::List };
        above.push(Ancestor { kind, defined_at: self.defined_at });
        let shows_nulls = self.children.iter().position(Self::is_shaped).unwrap_or(0);
        for (index, child) in self.children.iter().enumerate() {
            let is_needed = must_show_nulls || self.field.is_nullable();
            child.walk(above, is_needed && index == shows_nulls, visit);
        }
        above.pop();
    }

    /// Whether one of its leaves is read with its ancestors in any case.
    fn is_shaped(&self) -> bool {
        !self.children.is_empty() && (self.field.is_nullable() || !self.is_struct())
    }
}

/// The levels at which a field's parent has a slot for it.
#[derive(Clone, Copy, Default)]
struct Levels {
    repetition: i16,
    definition: i16,
}

/// The parquet crate has read the lists of all ages into Arrow fields that are nullable where the
/// file's are optional. So levels follow from those fields, and each leaf confirms them.
struct TreeBuilder<'a> {
    stored: &'a SchemaDescriptor,
    next_leaf: usize,
}

impl TreeBuilder<'_> {
    fn node(&mut self, field: &FieldRef, path: String, slot: Levels) -> Result<Node> {
        let own = Levels { definition: slot.definition + i16::from(field.is_nullable()), ..slot };
        let (first_leaf, data_type) = (self.next_leaf, field.data_type());
        let inner = match item_of(data_type) {
            Some(_) => Levels { repetition: own.repetition + 1, definition: own.definition + 1 },
            None => own,
        };
        let mut children = Vec::new();
        for child in children_of(data_type) {
            let path = format!("{path}.{}", child.name());
            children.push(match data_type {
                DataType::Map(..) => self.entries(child, path, inner)?,
                _ => self.node(child, path, inner)?,
            });
        }
        if children.is_empty() {
            if self.stored_levels() != Some((own.repetition, own.definition)) {
                return exec_err!("column '{path}': its levels in the file do not fit its type");
            }
            self.next_leaf += 1;
        }
        let (field, defined_at) = (Arc::clone(field), own.definition as u8);
        Ok(Node { field, path, defined_at, first_leaf, children })
    }

    /// A map's keys are never nullable in Arrow, but some writers store them as optional.
    fn entries(&mut self, field: &FieldRef, path: String, slot: Levels) -> Result<Node> {
        let (first_leaf, mut children) = (self.next_leaf, Vec::new());
        for (index, child) in children_of(field.data_type()).iter().enumerate() {
            let as_required = slot.definition + levels_to_first_leaf(child);
            let is_optional =
                index == 0 && self.stored_levels().is_some_and(|it| it.1 > as_required);
            let slot = Levels { definition: slot.definition + i16::from(is_optional), ..slot };
            children.push(self.node(child, format!("{path}.{}", child.name()), slot)?);
        }
        let (field, defined_at) = (Arc::clone(field), slot.definition as u8);
        Ok(Node { field, path, defined_at, first_leaf, children })
    }

    /// The highest repetition and definition levels of the next leaf.
    fn stored_levels(&self) -> Option<(i16, i16)> {
        let leaf = self.stored.columns().get(self.next_leaf)?;
        Some((leaf.max_rep_level(), leaf.max_def_level()))
    }
}

fn levels_to_first_leaf(field: &FieldRef) -> i16 {
    let own = i16::from(field.is_nullable()) + i16::from(item_of(field.data_type()).is_some());
    own + children_of(field.data_type()).first().map_or(0, levels_to_first_leaf)
}
