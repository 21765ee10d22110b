//! Chooses the unit in which each INT96 leaf of a file is read.

use std::sync::Arc;

use accel_core::nested::item_of;
use arrow::datatypes::{DataType, FieldRef, Fields, Schema, TimeUnit};
use parquet::basic::Type;
use parquet::schema::types::SchemaDescriptor;

/// `file` with each INT96 leaf in the unit that `table` has in its place, if it has such leaves.
pub fn in_units_of(table: &Schema, file: &Schema, stored: &SchemaDescriptor) -> Option<Schema> {
    retimed(file, stored, Some(table.fields()), None)
}

/// `file` with each INT96 leaf in seconds, which hold any such time, if it has such leaves.
pub fn in_seconds(file: &Schema, stored: &SchemaDescriptor) -> Option<Schema> {
    retimed(file, stored, None, Some(TimeUnit::Second))
}

fn retimed(
    file: &Schema,
    stored: &SchemaDescriptor,
    table: Option<&Fields>,
    unit: Option<TimeUnit>,
) -> Option<Schema> {
    let are_int96 = stored.columns().iter().map(|leaf| leaf.physical_type() == Type::INT96);
    are_int96.clone().any(|is_int96| is_int96).then(|| {
        let fields = LeafWalk { are_int96, unit }.fields(file.fields(), table);
        Schema::new_with_metadata(fields, file.metadata().clone())
    })
}

/// Goes through a file's fields in step with its leaves, and with the table's fields.
struct LeafWalk<I> {
    are_int96: I,
    /// For the leaves where the table has no timestamp.
    unit: Option<TimeUnit>,
}

impl<I: Iterator<Item = bool>> LeafWalk<I> {
    fn fields(&mut self, own: &Fields, table: Option<&Fields>) -> Fields {
        let declared = |field: &FieldRef| Some(table?.find(field.name())?.1.data_type());
        own.iter().map(|field| self.field(field, declared(field))).collect()
    }

    fn field(&mut self, own: &FieldRef, declared: Option<&DataType>) -> FieldRef {
        use DataType::{
            FixedSizeList, LargeList, LargeListView, List, ListView, Map, Struct, Timestamp,
        };
        let declared_item = declared.and_then(item_of).map(|item| item.data_type());
        let data_type = match own.data_type() {
            Struct(fields) => Struct(self.fields(
                fields,
                match declared {
                    Some(Struct(declared)) => Some(declared),
                    _ => None,
                },
            )),
            List(item) => List(self.field(item, declared_item)),
            LargeList(item) => LargeList(self.field(item, declared_item)),
            ListView(item) => ListView(self.field(item, declared_item)),
            LargeListView(item) => LargeListView(self.field(item, declared_item)),
            FixedSizeList(item, size) => FixedSizeList(self.field(item, declared_item), *size),
            Map(item, sorted) => Map(self.field(item, declared_item), *sorted),
            leaf => match (self.are_int96.next(), leaf, declared) {
                (Some(true), Timestamp(_, zone), Some(Timestamp(unit, _))) => {
                    Timestamp(*unit, zone.clone())
                }
                (Some(true), Timestamp(unit, zone), _) => {
                    Timestamp(self.unit.unwrap_or(*unit), zone.clone())
                }
                _ => return Arc::clone(own),
            },
        };
        Arc::new(own.as_ref().clone().with_data_type(data_type))
    }
}
