//! Makes `IN` lists treat `0.0` and `-0.0` as equal, as `=` does.
//!
//! DataFusion expands a short list into `=`, but compares the items of a long one by their bits
//! (DF#22826).

use accel_core::job::value_type;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::expr::InList;
use datafusion::logical_expr::{Expr, ExprSchemable, lit};

/// If `expr` is an `IN` list of floats with one zero, adds the other zero. An item that is not a
/// constant may be either zero, and is compared by `=`.
pub fn equate_zeros(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let is_float = |it: &Expr| it.get_type(schema).is_ok_and(|it| value_type(&it).is_floating());
    let InList { expr: needle, list, negated } = match expr {
        Expr::InList(list) if !list.list.is_empty() && is_float(&list.expr) => list,
        other => return Ok(Transformed::no(other)),
    };
    // A volatile needle must be evaluated only once.
    let is_repeatable = !needle.is_volatile();
    let (computed, mut listed): (Vec<_>, Vec<_>) =
        list.into_iter().partition(|item| is_repeatable && item.as_literal().is_none());
    let twin = listed.iter().find_map(|item| other_zero(item.as_literal()?)).map(lit);
    let twin = twin.filter(|twin| !listed.contains(twin));
    if twin.is_none() && computed.is_empty() {
        return Ok(Transformed::no(needle.in_list(listed, negated)));
    }
    listed.extend(twin);
    let listed = (!listed.is_empty()).then(|| needle.clone().in_list(listed, negated));
    let compare = if negated { Expr::not_eq } else { Expr::eq };
    let tests =
        listed.into_iter().chain(computed.into_iter().map(|it| compare(*needle.clone(), it)));
    let joined = tests.reduce(if negated { Expr::and } else { Expr::or });
    Ok(Transformed::yes(joined.unwrap_or(lit(negated))))
}

fn other_zero(value: &ScalarValue) -> Option<ScalarValue> {
    use ScalarValue::*;
    match value {
        Float16(Some(zero)) if zero.to_f32() == 0.0 => Some(Float16(Some(-*zero))),
        Float32(Some(zero)) if *zero == 0.0 => Some(Float32(Some(-zero))),
        Float64(Some(zero)) if *zero == 0.0 => Some(Float64(Some(-zero))),
        Dictionary(keys, value) => Some(Dictionary(keys.clone(), Box::new(other_zero(value)?))),
        _ => None,
    }
}
