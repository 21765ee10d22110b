//! Gives `IS [NOT] DISTINCT FROM` its precedence over `AND` and `OR` (DF#23692).
//!
//! sqlparser 0.62 takes all that follows for the right operand, so `a IS DISTINCT FROM b AND c`
//! compares `a` with `b AND c`. Only the syntax tree tells that from written parentheses, so the
//! correction must come between parsing and planning.

use std::convert::Infallible;
use std::mem;
use std::ops::ControlFlow;

use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Value, VisitMut, visit_expressions_mut,
};

pub fn regroup_statement(statement: &mut Statement) {
    match statement {
        Statement::Statement(inner) => regroup(inner),
        Statement::Explain(explain) => regroup_statement(&mut explain.statement),
        Statement::CopyTo(copy) => {
            if let CopyToSource::Query(query) = &mut copy.source {
                regroup(query);
            }
        }
        Statement::CreateExternalTable(table) => {
            regroup(&mut table.columns);
            regroup(&mut table.order_exprs);
        }
        Statement::Reset(_) => {}
    }
}

pub fn regroup(tree: &mut impl VisitMut) {
    // Operands are visited first, so a swallowed `OR` also rises past a `NOT` or an `AND` before it.
    let ControlFlow::Continue(()) = visit_expressions_mut(tree, |expr| {
        release_looser_operators(expr);
        ControlFlow::<Infallible>::Continue(())
    });
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Or,
    And,
    Tighter,
}

fn precedence(expr: &Expr) -> Precedence {
    match expr {
        Expr::BinaryOp { op: BinaryOperator::Or, .. } => Precedence::Or,
        Expr::BinaryOp { op: BinaryOperator::And, .. } => Precedence::And,
        _ => Precedence::Tighter,
    }
}

/// Turns `a op (b AND c)` into `(a op b) AND c`, where those parentheses were not written.
fn release_looser_operators(expr: &mut Expr) {
    let own = precedence(expr);
    let Some(last) = last_operand(expr).filter(|last| precedence(last) < own) else { return };
    let mut looser = take(last);
    let first = first_operand(&mut looser, own);
    *last = take(first);
    *first = take(expr);
    *expr = looser;
}

fn last_operand(expr: &mut Expr) -> Option<&mut Expr> {
    match expr {
        Expr::IsDistinctFrom(_, last)
        | Expr::IsNotDistinctFrom(_, last)
        | Expr::UnaryOp { expr: last, .. }
        | Expr::BinaryOp { right: last, .. }
        | Expr::Between { high: last, .. } => Some(last),
        _ => None,
    }
}

/// The leftmost part of `expr` whose operator binds `at_least` so tightly.
fn first_operand(mut expr: &mut Expr, at_least: Precedence) -> &mut Expr {
    while precedence(expr) < at_least {
        let Expr::BinaryOp { left, .. } = expr else { unreachable!("only AND and OR are looser") };
        expr = left;
    }
    expr
}

fn take(expr: &mut Expr) -> Expr {
    mem::replace(expr, Expr::value(Value::Null))
}
