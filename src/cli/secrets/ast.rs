//! Removes from a parsed statement the secrets that DataFusion would display but does not need. A
//! plan cannot be redacted afterwards, because `EXPLAIN` wraps and truncates its lines.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    Expr, ObjectName, ObjectNamePart, Value, VisitMut, VisitorMut,
};

use super::messages::remember;
use super::names::is_secret_option;
use super::{MASK, urls};

/// Keeps secrets out of the plan, the column names and the stored definition of `statement`.
/// Secrets that the statement needs in order to run are remembered, and masked in later messages.
pub fn protect(statement: &mut Statement) {
    match statement {
        Statement::Statement(statement) => strip_urls(statement),
        Statement::CreateExternalTable(table) => {
            table.locations.iter_mut().for_each(urls::strip);
            secret_options(&mut table.options).for_each(|value| remember_value(value));
        }
        Statement::CopyTo(copy) => {
            match &mut copy.source {
                CopyToSource::Relation(name) => strip_name(name),
                CopyToSource::Query(query) => strip_urls(query),
            }
            urls::strip(&mut copy.target);
            secret_options(&mut copy.options).for_each(|value| remember_value(value));
        }
        Statement::Explain(explain) => {
            protect(&mut explain.statement);
            // Only the logical plan lists the options, and only `ANALYZE` uses them.
            if let (Statement::CopyTo(copy), false) =
                (&mut *explain.statement, explain.options.analyze)
            {
                secret_options(&mut copy.options)
                    .for_each(|value| *value = Value::SingleQuotedString(MASK.to_owned()));
                for (_, value) in &mut copy.options {
                    if let Value::SingleQuotedString(text) = value {
                        urls::strip(text);
                    }
                }
            }
        }
        Statement::Reset(_) => {}
    }
}

fn secret_options(options: &mut [(String, Value)]) -> impl Iterator<Item = &mut Value> {
    options.iter_mut().filter(|(name, _)| is_secret_option(name)).map(|(_, value)| value)
}

fn remember_value(value: &Value) {
    remember(value.clone().into_string().unwrap_or_else(|| value.to_string()));
}

fn strip_name(name: &mut ObjectName) {
    for part in &mut name.0 {
        if let ObjectNamePart::Identifier(identifier) = part {
            urls::strip(&mut identifier.value);
        }
    }
}

/// Strips the secrets from URLs that name tables. URLs in string literals are the user's data, and
/// stay.
fn strip_urls(node: &mut impl VisitMut) {
    struct TableNames;

    impl VisitorMut for TableNames {
        type Break = Infallible;

        fn pre_visit_relation(&mut self, name: &mut ObjectName) -> ControlFlow<Infallible> {
            strip_name(name);
            ControlFlow::Continue(())
        }

        fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Infallible> {
            if let Expr::CompoundIdentifier(parts) = expr
                && let [table, _column, ..] = &mut parts[..]
            {
                urls::strip(&mut table.value);
            }
            ControlFlow::Continue(())
        }
    }

    let ControlFlow::Continue(()) = node.visit(&mut TableNames);
}
