//! The expressions that a frame's methods take.

use datafusion::common::{Column, DFSchema, Result};
use datafusion::execution::{SessionState, TaskContext};
use datafusion::logical_expr::{Expr, SortExpr};
use datafusion_accel::upstream::distinct_from;
use datafusion_proto::bytes::Serializeable;
use pyo3::FromPyObject;

#[derive(FromPyObject)]
pub enum Expression {
    /// The name of a column, or else SQL.
    Text(String),
    /// An expression of DataFusion's own package, which holds another copy of DataFusion.
    Serialised(Vec<u8>),
}

/// An expression, whether it ascends, and whether nulls come first.
pub type SortKey = (Expression, bool, bool);

/// What an expression may name.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub state: &'a SessionState,
    pub columns: &'a DFSchema,
}

impl Scope<'_> {
    pub fn resolve(self, expression: &Expression) -> Result<Expr> {
        match expression {
            Expression::Text(name) if self.columns.has_column_with_unqualified_name(name) => {
                Ok(Expr::Column(Column::new_unqualified(name)))
            }
            Expression::Text(sql) => {
                let dialect = self.state.config_options().sql_parser.dialect;
                let mut parsed = self.state.sql_to_expr_with_alias(sql, &dialect)?;
                distinct_from::regroup(&mut parsed);
                self.state.create_logical_expr_from_sql_expr(parsed, self.columns)
            }
            Expression::Serialised(bytes) => {
                Expr::from_bytes_with_ctx(bytes, &TaskContext::from(self.state)).map_err(|error| {
                    error.context(
                        "Cannot take this expression; a Python function in it cannot run here",
                    )
                })
            }
        }
    }

    pub fn resolve_all(self, expressions: &[Expression]) -> Result<Vec<Expr>> {
        expressions.iter().map(|it| self.resolve(it)).collect()
    }

    pub fn resolve_keys(self, keys: &[SortKey]) -> Result<Vec<SortExpr>> {
        let resolve = |(value, ascends, nulls_first): &SortKey| {
            Ok(self.resolve(value)?.sort(*ascends, *nulls_first))
        };
        keys.iter().map(resolve).collect()
    }
}
