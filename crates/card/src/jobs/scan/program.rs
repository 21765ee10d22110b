//! Compiles conditions into a program for the filter, and leaves the rest to the host.

use std::sync::Arc;

use accel_core::job::filter::Condition;
use accel_core::kernels::Simd;
use accel_core::predicate::{BitLayout, Comparison, KeySet, Nulls, Predicate, ValueTest};
use accel_core::selection::Selection;

use super::column::ScanColumn;
use super::layout::CardLayout;
use super::text_tests;
use crate::interface::{Bounds, Combine, FilterStep, Identity, Operation, Position, ValueOrder};

/// How a reader makes an operand of the program.
#[derive(Clone)]
pub struct OperandSource {
    pub column: usize,
    pub layout: CardLayout,
    /// What the matcher tests, if the layout is of verdicts.
    pub pattern: Vec<Position>,
    /// A step that runs on the values as they leave the reader. The operand is then its mask.
    pub streamed: Option<StreamedStep>,
}

#[derive(Clone)]
pub struct StreamedStep {
    pub step: FilterStep,
    /// What it probes, which has yet to be given an address on the card.
    pub keys: Option<Arc<KeySet>>,
}

/// The conditions for one row range, grouped by where they run. The groups run in the order of
/// these fields, and each keeps the query's order. That makes the cycle counts repeatable, and no
/// condition sees a row that an earlier condition guards it from.
#[derive(Default)]
pub struct FilterProgram {
    pub operands: Vec<OperandSource>,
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
    pub fn new(
        simd: Simd,
        conditions: &[Condition],
        columns: &[ScanColumn],
        rows: &Selection,
        identity: &Identity,
    ) -> Self {
        let mut program = Self::default();
        for condition in conditions {
            let mut compiler = Compiler {
                simd,
                columns,
                rows,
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
        if identity.has_scan_units {
            (0..program.operands.len()).for_each(|operand| program.stream(operand));
        }
        program
    }

    /// Moves the step that reads `operand` to that operand's reader, if no other step reads it.
    fn stream(&mut self, operand: usize) {
        let OperandSource { layout, streamed, .. } = &self.operands[operand];
        if streamed.is_some() || !layout.width.is_power_of_two() {
            return;
        }
        let mut readers = self.steps.iter_mut().filter(|step| match step.operation {
            Operation::Constant | Operation::Pop => false,
            Operation::Present | Operation::Within | Operation::Probe => step.operand == operand,
            Operation::Compare => step.operand == operand || step.other == operand,
        });
        let (Some(step), None) = (readers.next(), readers.next()) else { return };
        let passing = match step.operation {
            Operation::Within => step.passing,
            // No value is within no ranges.
            Operation::Present => step.passing >> 1,
            _ => return,
        };
        let own = std::mem::replace(step, FilterStep { combine: step.combine, ..of_mask(operand) });
        let step = FilterStep {
            combine: Combine::Push,
            operation: Operation::Within,
            operand: 0,
            passing,
            ..own
        };
        self.operands[operand].streamed = Some(StreamedStep { step, keys: None });
    }
}

struct Compiler<'a> {
    simd: Simd,
    columns: &'a [ScanColumn],
    rows: &'a Selection,
    identity: &'a Identity,
    operands: Vec<OperandSource>,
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
            Predicate::Column { column, test, nulls } => self
                .test(*column, test, *nulls)
                .or_else(|| self.with_verdicts(*column, predicate))?,
            Predicate::Compare { left, comparison, right } => {
                let (layout, other) = (self.layout(*left)?, self.layout(*right)?);
                layout
                    .order
                    .filter(|&order| order != ValueOrder::Text && Some(order) == other.order)?;
                FilterStep {
                    operation: Operation::Compare,
                    operand: self.operand(*left, layout, Vec::new())?,
                    other: self.operand(*right, other, Vec::new())?,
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
            Predicate::Callback { columns, .. } => match columns[..] {
                [only] => self.with_verdicts(only, predicate)?,
                _ => return None,
            },
        };
        self.steps.push(FilterStep { combine, ..step });
        Some(())
    }

    fn test(&mut self, column: usize, test: &ValueTest, nulls: Nulls) -> Option<FilterStep> {
        let (mut layout, mut pattern) = (self.layout(column)?, Vec::new());
        let step = match (test, layout.order) {
            (ValueTest::Constant(value), _) => FilterStep {
                operation: Operation::Present,
                passing: if *value { FilterStep::YES } else { FilterStep::NO },
                ..FilterStep::default()
            },
            (_, Some(ValueOrder::Text)) => {
                let most = self.identity.pattern_positions;
                // Views come at least as fast as verdicts, unless those are of a dictionary's entries.
                let is_coded = self.columns[column].dictionary_of(self.rows).is_some();
                let on_views = text_tests::on_views(test)
                    .filter(|it| it.ranges.len() <= self.identity.filter_constants);
                let fits = |it: &(_, Vec<_>, _)| {
                    most > 0 && it.1.len() <= most && (is_coded || on_views.is_none())
                };
                match text_tests::on_matcher(test).filter(fits) {
                    Some((output, positions, step)) => {
                        (layout, pattern) = (layout.of_verdicts(output), positions);
                        step
                    }
                    None => on_views?,
                }
            }
            (ValueTest::Numbers(set), Some(_)) => FilterStep {
                operation: Operation::Within,
                passing: FilterStep::YES,
                ranges: set.ranges().iter().map(|&(low, high)| Bounds { low, high }).collect(),
                ..FilterStep::default()
            },
            (ValueTest::Keys(keys), Some(ValueOrder::Signed | ValueOrder::Unsigned)) => {
                return self.probe(column, layout, keys, nulls);
            }
            _ => return None,
        };
        (step.ranges.len() <= self.identity.filter_constants).then_some(())?;
        Some(FilterStep {
            operand: self.operand(column, layout, pattern)?,
            on_null: nulls.pass(),
            ..step
        })
    }

    /// Has the host test each entry of the column's dictionary, so that the card need only probe
    /// the indices in a bitmap of the verdicts.
    fn with_verdicts(&mut self, column: usize, leaf: &Predicate) -> Option<FilterStep> {
        let source = Some(&self.columns[column]).filter(|it| it.layout.is_ok())?;
        let entries = source.dictionary_of(self.rows)?.entries;
        (entries <= (self.rows.count() / 2).min(self.identity.key_set_bytes)).then_some(())?;
        let (nulls, verdicts) = source.verdicts(self.simd, leaf)?;
        let layout = BitLayout::Bitmap { base: 0, span: entries as u64 - 1 };
        let mut words = verdicts.words().to_vec();
        words.resize(layout.words(), 0);
        self.probe(
            column,
            CardLayout::of_indices(entries),
            &Arc::new(KeySet { layout, words }),
            nulls,
        )
    }

    fn probe(
        &mut self,
        column: usize,
        layout: CardLayout,
        keys: &Arc<KeySet>,
        nulls: Nulls,
    ) -> Option<FilterStep> {
        let operand = self.operands.len();
        let fits = size_of_val(&keys.words[..]) <= self.identity.key_set_bytes;
        (fits && operand < self.identity.filter_operands).then_some(())?;
        let step = FilterStep {
            operation: Operation::Probe,
            passing: FilterStep::YES,
            on_null: nulls.pass(),
            ..FilterStep::default()
        };
        let streamed = Some(StreamedStep { step, keys: Some(Arc::clone(keys)) });
        self.operands.push(OperandSource { column, layout, pattern: Vec::new(), streamed });
        Some(of_mask(operand))
    }

    fn layout(&self, column: usize) -> Option<CardLayout> {
        self.columns[column].layout.ok().map(CardLayout::for_filter)
    }

    fn operand(
        &mut self,
        column: usize,
        layout: CardLayout,
        pattern: Vec<Position>,
    ) -> Option<usize> {
        let is_same = |known: &OperandSource| {
            (known.column, known.layout, &known.pattern) == (column, layout, &pattern)
                && known.streamed.is_none()
        };
        let operand = self.operands.iter().position(is_same).unwrap_or_else(|| {
            self.operands.push(OperandSource { column, layout, pattern, streamed: None });
            self.operands.len() - 1
        });
        (operand < self.identity.filter_operands).then_some(operand)
    }
}

/// The step that passes the rows of an `operand` that is a mask.
fn of_mask(operand: usize) -> FilterStep {
    FilterStep {
        operation: Operation::Present,
        operand,
        passing: FilterStep::YES,
        ..FilterStep::default()
    }
}

fn passing(comparison: Comparison) -> u64 {
    comparison.outcomes().iter().rev().fold(0, |bits, &holds| bits << 1 | u64::from(holds))
}
