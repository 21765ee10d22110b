//! Compiles a request for groups into the lists of an `Aggregate` command.

use accel_core::job::{GroupFunction, GroupRequest, Total};
use accel_core::selection::Selection;
use accel_core::term::{Operator, Term};
use arrow::datatypes::Schema;

use crate::interface::{Accumulator, Factor, Fold, GroupTerm, Identity, Output, ValueOrder};
use crate::jobs::scan::column::ScanColumn;
use crate::jobs::scan::layout::CardLayout;

const NUMBER_BITS: usize = i64::BITS as usize;

#[derive(Default)]
pub struct GroupProgram {
    pub values: Vec<ValueColumn>,
    pub terms: Vec<GroupTerm>,
    pub accumulators: Vec<Accumulator>,
    /// One for each total of the request.
    pub states: Vec<StateSource>,
}

pub struct ValueColumn {
    pub column: usize,
    /// If not, only its nulls are counted.
    pub is_read: bool,
}

/// Where the record of a group has the state of a total.
pub struct StateSource {
    /// A count has none.
    pub accumulator: Option<usize>,
    /// A bit for each value column that makes its input null.
    pub columns: u32,
}

/// Whether a card can fold `columns` into the groups of `request`, as far as their types tell.
pub fn can_group(request: &GroupRequest, columns: &Schema, identity: &Identity) -> bool {
    let layouts = columns.fields().iter().map(|field| CardLayout::at_best(field.data_type()));
    GroupProgram::compile(request, &Vec::from_iter(layouts), identity).is_some()
}

impl GroupProgram {
    /// It is `None` if the card cannot group these `rows`, or has too few slots for their keys.
    pub fn new(
        request: &GroupRequest,
        columns: &[ScanColumn],
        rows: &Selection,
        identity: &Identity,
    ) -> Option<Self> {
        let dictionaries = request.keys.iter().filter_map(|&key| columns[key].dictionary_of(rows));
        let largest = dictionaries.map(|dictionary| dictionary.entries).max().unwrap_or(0);
        (largest <= identity.group_slots).then_some(())?;
        Self::compile(request, &Vec::from_iter(columns.iter().map(|it| it.layout.ok())), identity)
    }

    /// A column has no layout if the host decodes it.
    fn compile(
        request: &GroupRequest,
        layouts: &[Option<CardLayout>],
        identity: &Identity,
    ) -> Option<Self> {
        let is_key =
            |&key: &usize| layouts[key].is_some_and(|it| it.for_groups().width.is_power_of_two());
        let has_room = identity.aggregators > 0 && request.keys.len() <= identity.group_keys;
        (has_room && request.keys.iter().all(is_key)).then_some(())?;

        let mut compiler = Compiler { layouts, identity, program: Self::default() };
        request.totals.iter().try_for_each(|total| compiler.add(total))?;
        Some(compiler.program)
    }

    pub fn reads_values_of(&self, column: usize) -> bool {
        self.values.iter().any(|it| it.column == column && it.is_read)
    }
}

struct Compiler<'a> {
    layouts: &'a [Option<CardLayout>],
    identity: &'a Identity,
    program: GroupProgram,
}

impl Compiler<'_> {
    fn add(&mut self, total: &Total) -> Option<()> {
        let fold = match total.function {
            GroupFunction::Count => None,
            GroupFunction::Sum => Some(Fold::Sum),
            GroupFunction::Min => Some(Fold::Min),
            GroupFunction::Max => Some(Fold::Max),
        };
        let accumulator = match (fold, &total.input) {
            (None, None | Some(Term::Column(_))) => None,
            // It is computed only to find the rows in which it fails.
            (None, Some(term)) => self.input(term).map(|_| None)?,
            (Some(fold), term) => {
                let accumulator = Accumulator { fold, input: self.input(term.as_ref()?)? };
                Some(place_of(
                    &mut self.program.accumulators,
                    accumulator,
                    self.identity.group_totals,
                )?)
            }
        };
        let mut read = total.input.iter().flat_map(Term::columns);
        let columns =
            read.try_fold(0, |bits, column| Some(bits | 1 << self.value_column(column)?))?;
        self.program.states.push(StateSource { accumulator, columns });
        Some(())
    }

    fn value_column(&mut self, column: usize) -> Option<usize> {
        let values = &mut self.program.values;
        let place = values.iter().position(|it| it.column == column).unwrap_or_else(|| {
            values.push(ValueColumn { column, is_read: false });
            values.len() - 1
        });
        (place < self.identity.group_values && self.layouts[column].is_some()).then_some(place)
    }

    fn input(&mut self, term: &Term) -> Option<usize> {
        let factor = self.factor(term, NUMBER_BITS)?;
        let input = if factor.is_constant { self.bounded(factor, NUMBER_BITS)? } else { factor };
        Some(input.number as usize)
    }

    /// The value of `term`. A row is left to the host if that is not a signed number of `bits`.
    fn factor(&mut self, term: &Term, bits: usize) -> Option<Factor> {
        match term {
            Term::Constant(value) => {
                matches!(value >> (bits - 1), 0 | -1).then(|| Factor::constant(*value as i64))
            }
            Term::Column(column) => {
                let layout = self.layouts[*column].filter(|it| it.output == Output::Values)?;
                let own_bits = match layout.order? {
                    ValueOrder::Signed => 8 * layout.narrowed().width,
                    ValueOrder::Unsigned => 8 * layout.width + 1,
                    ValueOrder::Float | ValueOrder::Text => return None,
                };
                let place = self.value_column(*column)?;
                self.program.values[place].is_read = true;
                let input = Factor::input(place);
                if own_bits.min(NUMBER_BITS) <= bits {
                    Some(input)
                } else {
                    self.bounded(input, bits)
                }
            }
            Term::AtMost(magnitude, inner) => self.factor(inner, bits.min(bits_of(*magnitude))),
            Term::Binary(Operator::Multiply, sides) => {
                let [left, right] = &**sides;
                let (sum, other) =
                    if as_sum(right).is_some() { (right, left) } else { (left, right) };
                let zero = Term::Constant(0);
                self.term(as_sum(sum).unwrap_or((false, [sum, &zero])), other, bits)
            }
            Term::Binary(..) => self.term(as_sum(term)?, &Term::Constant(1), bits),
        }
    }

    fn term(
        &mut self,
        (subtracts, sum): (bool, [&Term; 2]),
        third: &Term,
        bits: usize,
    ) -> Option<Factor> {
        let [first, second, third] = [sum[0], sum[1], third].map(|it| self.factor(it, NUMBER_BITS));
        self.push(GroupTerm { subtracts, bits, first: first?, second: second?, third: third? })
    }

    /// A term that only checks that `first` fits `bits`.
    fn bounded(&mut self, first: Factor, bits: usize) -> Option<Factor> {
        let (second, third) = (Factor::constant(0), Factor::constant(1));
        self.push(GroupTerm { subtracts: false, bits, first, second, third })
    }

    fn push(&mut self, term: GroupTerm) -> Option<Factor> {
        let place = place_of(&mut self.program.terms, term, self.identity.group_terms)?;
        Some(Factor::input(self.identity.group_values + place))
    }
}

/// The bits of a signed number whose magnitude is certain to be within `magnitude`, or one above it
/// where the number is the least of its type.
fn bits_of(magnitude: u128) -> usize {
    magnitude.saturating_add(1).ilog2() as usize + 1
}

/// Whether `term` subtracts, and its sides, if it is a sum or a difference that may have 64 bits.
fn as_sum(term: &Term) -> Option<(bool, [&Term; 2])> {
    match term {
        Term::AtMost(magnitude, inner) if bits_of(*magnitude) >= NUMBER_BITS => as_sum(inner),
        Term::Binary(operator @ (Operator::Add | Operator::Subtract), sides) => {
            Some((*operator == Operator::Subtract, sides.each_ref()))
        }
        _ => None,
    }
}

/// The place of `item` in a list of at most `most` items, to which it is added if it is new.
fn place_of<T: PartialEq>(list: &mut Vec<T>, item: T, most: usize) -> Option<usize> {
    let place = list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    });
    (place < most).then_some(place)
}
