//! Finds which columns, and which leaves of nested ones, some expressions read.

use std::collections::BTreeMap;

use arrow::datatypes::{DataType, FieldRef, Schema};
use datafusion::common::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::functions::core::getfield::GetFieldFunc;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::expressions::{CastExpr, Column, Literal};

use crate::scan::expressions::{Expr, index_of};

/// For each column of `schema` that is read, by its index, whether each of its leaves is.
pub fn used(
    expressions: impl Iterator<Item = Expr>,
    schema: &Schema,
) -> Result<BTreeMap<usize, Vec<bool>>> {
    let mut used = BTreeMap::new();
    for expr in expressions {
        expr.apply(|node| {
            let Some((column, access)) = Access::of(node) else {
                return Ok(TreeNodeRecursion::Continue);
            };
            if let Ok(index) = index_of(column, schema) {
                let data_type = schema.field(index).data_type();
                let leaves = used.entry(index).or_insert_with(|| vec![false; count(data_type)]);
                match access {
                    Access::Path(path) => mark_path(data_type, &path, leaves),
                    Access::Cast(target) => mark_cast(data_type, target, leaves),
                }
            }
            Ok(TreeNodeRecursion::Jump)
        })?;
    }
    Ok(used)
}

/// How an expression reads a column.
enum Access<'a> {
    /// The field at the end of these names, which may be none.
    Path(Vec<&'a str>),
    /// What survives a cast to this type.
    Cast(&'a DataType),
}

impl<'a> Access<'a> {
    fn of(node: &'a Expr) -> Option<(&'a Column, Self)> {
        if let Some(cast) = node.downcast_ref::<CastExpr>() {
            return Some((cast.expr().downcast_ref()?, Self::Cast(cast.cast_type())));
        }
        if let Some(call) = ScalarFunctionExpr::try_downcast_func::<GetFieldFunc>(node.as_ref()) {
            let (column, names) = call.args().split_first()?;
            let name =
                |name: &'a Expr| name.downcast_ref::<Literal>()?.value().try_as_str().flatten();
            return Some((
                column.downcast_ref()?,
                Self::Path(names.iter().map(name).collect::<Option<_>>()?),
            ));
        }
        Some((node.downcast_ref()?, Self::Path(Vec::new())))
    }
}

/// The types of the leaves of a column, in the order of the file.
pub fn types(data_type: &DataType) -> Vec<&DataType> {
    match (data_type, item(data_type)) {
        (DataType::Struct(fields), _) => {
            fields.iter().flat_map(|it| types(it.data_type())).collect()
        }
        (_, Some(item)) => types(item.data_type()),
        (leaf, None) => vec![leaf],
    }
}

/// The field that any kind of list, or a map, repeats.
pub fn item(data_type: &DataType) -> Option<&FieldRef> {
    use DataType::{FixedSizeList, LargeList, LargeListView, List, ListView, Map};
    match data_type {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) => Some(item),
        FixedSizeList(item, _) | Map(item, _) => Some(item),
        _ => None,
    }
}

fn count(data_type: &DataType) -> usize {
    types(data_type).len()
}

/// The type and the leaves of the field `name`, if `data_type` is a struct that has one.
fn child<'a>(
    data_type: &'a DataType,
    name: &str,
    leaves: &'a mut [bool],
) -> Option<(&'a DataType, &'a mut [bool])> {
    let DataType::Struct(fields) = data_type else { return None };
    let (index, field) = fields.find(name)?;
    let before: usize = fields[..index].iter().map(|field| count(field.data_type())).sum();
    Some((field.data_type(), &mut leaves[before..][..count(field.data_type())]))
}

fn mark_path(data_type: &DataType, path: &[&str], leaves: &mut [bool]) {
    match path.first().and_then(|name| child(data_type, name, leaves)) {
        Some((data_type, leaves)) => mark_path(data_type, &path[1..], leaves),
        None => leaves.fill(true),
    }
}

fn mark_cast(data_type: &DataType, target: &DataType, leaves: &mut [bool]) {
    use DataType::{LargeList, List, Struct};
    match (data_type, target) {
        (Struct(own), Struct(wanted)) if wanted.iter().any(|it| own.find(it.name()).is_some()) => {
            for field in wanted {
                if let Some((data_type, leaves)) = child(data_type, field.name(), leaves) {
                    mark_cast(data_type, field.data_type(), leaves);
                }
            }
        }
        (List(own), List(wanted)) | (LargeList(own), LargeList(wanted)) => {
            mark_cast(own.data_type(), wanted.data_type(), leaves);
        }
        _ => leaves.fill(true),
    }
}
