//! Compiles conditions into a program for the filter, and leaves the rest to the host.

use std::collections::BTreeSet;

use accel_core::job::filter::Condition;
use accel_core::predicate::{Comparison, Predicate, ValueTest};
use arrow::array::{MAX_INLINE_VIEW_LEN, make_view};

use super::column::ScanColumn;
use crate::interface::{Bounds, ByteString, Combine, FilterStep, Identity, Operation, ValueOrder};

/// The conditions for one row range, grouped by where they run. The groups run in the order of
/// these fields, and each keeps the query's order. That makes the cycle counts repeatable, and no
/// condition sees a row that an earlier condition guards it from.
#[derive(Default)]
pub struct FilterProgram {
    /// The column that each operand of the steps refers to.
    pub operands: Vec<usize>,
    pub steps: Vec<FilterStep>,
    /// For each condition that the card runs, its numbers in the plan and the index of its last
    /// step.
    pub condition_ends: Vec<(Vec<usize>, usize)>,
    /// The conditions that the host evaluates while it decodes.
    pub host_predicates: Vec<Condition>,
    /// The conditions that the host evaluates on the finished arrays.
    pub callbacks: Vec<Condition>,
}

impl FilterProgram {
    pub fn new(conditions: &[Condition], columns: &[ScanColumn], identity: &Identity) -> Self {
        let mut program = Self::default();
        for condition in conditions {
            let mut compiler = Compiler {
                columns,
                identity,
                operands: program.operands.clone(),
                steps: Vec::new(),
            };
            let (combine, depth) =
                if program.steps.is_empty() { (Combine::Push, 0) } else { (Combine::And, 1) };
            if identity.filters > 0 && compiler.emit(&condition.predicate, combine, depth).is_some()
            {
                program.operands = compiler.operands;
                program.steps.extend(compiler.steps);
                program.condition_ends.push((condition.numbers.clone(), program.steps.len() - 1));
            } else if condition.optional {
                // The condition is dropped. On the host it would not reduce the link's traffic, and
                // an operator above the scan applies it anyway.
            } else if matches!(condition.predicate, Predicate::Callback { .. }) {
                program.callbacks.push(condition.clone());
            } else {
                program.host_predicates.push(condition.clone());
            }
        }
        program
    }
}

struct Compiler<'a> {
    columns: &'a [ScanColumn],
    identity: &'a Identity,
    operands: Vec<usize>,
    steps: Vec<FilterStep>,
}

impl Compiler<'_> {
    /// Appends the steps that evaluate `predicate` and combine it into a stack of `depth` masks.
    /// Returns `None` if the card cannot run them.
    fn emit(&mut self, predicate: &Predicate, combine: Combine, depth: usize) -> Option<()> {
        if combine == Combine::Push && depth >= self.identity.filter_depth {
            return None;
        }
        let step = match predicate {
            Predicate::Constant(value) => FilterStep {
                operation: Operation::Constant,
                passing: if *value { FilterStep::YES } else { 0 },
                ..FilterStep::default()
            },
            Predicate::Column { column, test, nulls } => {
                let (operand, order) = self.operand(*column)?;
                let step = step_of(test, order)?;
                let step = if self.identity.has_matcher || !step.operation.is_on_strings() {
                    step
                } else {
                    on_views(step)?
                };
                FilterStep { operand, on_null: nulls.pass(), ..step }
            }
            Predicate::Compare { left, comparison, right } => {
                let ((operand, order), (other, same)) =
                    (self.operand(*left)?, self.operand(*right)?);
                order.filter(|&order| order != ValueOrder::Text && Some(order) == same)?;
                FilterStep {
                    operation: Operation::Compare,
                    operand,
                    other,
                    passing: passing(*comparison),
                    ..FilterStep::default()
                }
            }
            Predicate::And(parts) | Predicate::Or(parts) => {
                let own =
                    if matches!(predicate, Predicate::And(_)) { Combine::And } else { Combine::Or };
                let (first, rest) = parts.split_first()?;
                let above = depth + usize::from(combine != own);
                self.emit(first, if combine == own { own } else { Combine::Push }, depth)?;
                rest.iter().try_for_each(|part| self.emit(part, own, above))?;
                if combine == own || combine == Combine::Push {
                    return Some(());
                }
                FilterStep { operation: Operation::Pop, ..FilterStep::default() }
            }
            Predicate::Callback { .. } => return None,
        };
        (step.constants() <= self.identity.filter_constants)
            .then(|| self.steps.push(FilterStep { combine, ..step }))
    }

    fn operand(&mut self, column: usize) -> Option<(usize, Option<ValueOrder>)> {
        let order = self.columns[column].layout.ok()?.order;
        if !self.operands.contains(&column) {
            self.operands.push(column);
        }
        let operand = self.operands.iter().position(|&known| known == column)?;
        (operand < self.identity.filter_operands).then_some((operand, order))
    }
}

fn passing(comparison: Comparison) -> u64 {
    comparison.outcomes().iter().rev().fold(0, |bits, &holds| bits << 1 | u64::from(holds))
}

/// Rewrites `step` for a filter that has no string matcher. This works only for equality with
/// strings that fit inline in a view, because those are equal exactly if their views are.
fn on_views(step: FilterStep) -> Option<FilterStep> {
    const UNEQUAL: u64 = 0b101;
    let passing = match (step.operation, step.passing) {
        (Operation::Among, passing) | (Operation::Against, passing @ FilterStep::YES) => passing,
        (Operation::Against, UNEQUAL) => FilterStep::NO,
        _ => return None,
    };
    let view = |text: &ByteString| {
        (text.0.len() <= MAX_INLINE_VIEW_LEN as usize).then(|| make_view(&text.0, 0, 0) as i128)
    };
    let views: BTreeSet<_> = step.strings.iter().map(view).collect::<Option<_>>()?;
    let ranges = views.into_iter().map(|view| Bounds { low: view, high: view }).collect();
    Some(FilterStep { operation: Operation::Within, passing, ranges, ..FilterStep::default() })
}

fn step_of(test: &ValueTest, order: Option<ValueOrder>) -> Option<FilterStep> {
    let answer = |negated: &bool| if *negated { FilterStep::NO } else { FilterStep::YES };
    let on_text = |operation, passing, strings: Vec<&[u8]>| FilterStep {
        operation,
        passing,
        strings: strings.into_iter().map(|string| ByteString(string.into())).collect(),
        ..FilterStep::default()
    };
    Some(match (test, order) {
        (ValueTest::Constant(value), _) => FilterStep {
            operation: Operation::Present,
            passing: answer(&!value),
            ..FilterStep::default()
        },
        (
            ValueTest::Numbers(set),
            Some(ValueOrder::Signed | ValueOrder::Unsigned | ValueOrder::Float),
        ) => FilterStep {
            operation: Operation::Within,
            passing: FilterStep::YES,
            ranges: set.ranges().iter().map(|&(low, high)| Bounds { low, high }).collect(),
            ..FilterStep::default()
        },
        (ValueTest::Compare(comparison, text), Some(ValueOrder::Text)) => {
            on_text(Operation::Against, passing(*comparison), vec![text])
        }
        (ValueTest::InList { strings, negated }, Some(ValueOrder::Text)) => {
            on_text(Operation::Among, answer(negated), strings.iter().map(Vec::as_slice).collect())
        }
        (ValueTest::Like { pattern, negated }, Some(ValueOrder::Text)) => {
            on_text(Operation::Like, answer(negated), pattern.pieces().collect())
        }
        (
            ValueTest::Numbers(_)
            | ValueTest::Compare(..)
            | ValueTest::InList { .. }
            | ValueTest::Like { .. }
            | ValueTest::Keys(_),
            _,
        ) => return None,
    })
}
