//! Turns a session's state back into a builder.
//!
//! `SessionStateBuilder::new_from_existing` registers the functions in any order, so that a built-in
//! one can take back a name or an alias that the user has given to another.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use datafusion::execution::{SessionState, SessionStateBuilder};

/// A builder of `state`, in which every function keeps its names.
pub fn builder_of(state: &SessionState) -> SessionStateBuilder {
    macro_rules! in_order {
        ($table:expr) => {
            replaced_first($table, |it| (it.name(), it.aliases()))
        };
    }
    SessionStateBuilder::new_from_existing(state.clone())
        .with_session_id(state.session_id().to_owned())
        .with_scalar_functions(in_order!(state.scalar_functions()))
        .with_higher_order_functions(in_order!(state.higher_order_functions()))
        .with_aggregate_functions(in_order!(state.aggregate_functions()))
        .with_window_functions(in_order!(state.window_functions()))
}

type FunctionsByName<F> = HashMap<String, Arc<F>>;
/// Gives a function's name and aliases.
type NamesOf<F> = fn(&F) -> (&str, &[String]);

/// The functions of `table`, ordered so that each comes before any that has taken one of its names.
fn replaced_first<F>(table: &FunctionsByName<F>, names: NamesOf<F>) -> Vec<Arc<F>> {
    let mut functions: Vec<_> = table.values().cloned().collect();
    functions.sort_by_cached_key(|function| Reverse(times_replaced(function, table, names)));
    functions
}

/// The recursion ends, since a function takes names only from those that were registered before it.
fn times_replaced<F>(function: &Arc<F>, table: &FunctionsByName<F>, names: NamesOf<F>) -> usize {
    let (name, aliases) = names(function);
    let holders = aliases.iter().map(String::as_str).chain([name]).filter_map(|it| table.get(it));
    let others = holders.filter(|holder| !Arc::ptr_eq(holder, function));
    others.map(|other| 1 + times_replaced(other, table, names)).max().unwrap_or(0)
}
