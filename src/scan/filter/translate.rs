//! Turns DataFusion's expressions into a back end's predicates.

use std::sync::Arc;

use accel_core::job::value_type;
use accel_core::predicate::{
    Comparison, Connective, Nulls, NumberSet, Pattern, Predicate, ValueTest, float32_key,
    float64_key,
};
use arrow::datatypes::{DataType, Schema};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{
    BinaryExpr, CastExpr, Column, InListExpr, IsNotNullExpr, IsNullExpr, LikeExpr, Literal, NotExpr,
};

use super::key_test::KeyTestExpr;
use crate::scan::expressions::Expr;

/// The predicate that passes the rows for which `expr` is true, if all its parts have one.
/// `columns` are those of the job.
pub fn translate(expr: &Expr, columns: &Schema) -> Option<Predicate> {
    Translator(columns).rows_where(expr, true)
}

struct Translator<'a>(&'a Schema);

/// A column, and the type that an expression sees it in.
struct Operand {
    column: usize,
    seen_as: DataType,
}

/// A constant as a test holds it.
enum Value {
    Null,
    Number(i128),
    /// A float's key. Comparisons take the keys of the two zeros, -1 and 0, as one.
    Float(i128),
    Text(Vec<u8>),
}

impl Translator<'_> {
    /// Passes the rows for which `expr` is `wanted`, and so not null.
    fn rows_where(&self, expr: &Expr, wanted: bool) -> Option<Predicate> {
        if let Some(binary) = expr.downcast_ref::<BinaryExpr>() {
            self.binary(binary, wanted)
        } else if let Some(not) = expr.downcast_ref::<NotExpr>() {
            self.rows_where(not.arg(), !wanted)
        } else if let Some(is_null) = expr.downcast_ref::<IsNullExpr>() {
            Some(Predicate::column(
                self.operand(is_null.arg())?.column,
                ValueTest::Constant(!wanted),
                Nulls::pass_if(wanted),
            ))
        } else if let Some(is_not_null) = expr.downcast_ref::<IsNotNullExpr>() {
            Some(Predicate::column(
                self.operand(is_not_null.arg())?.column,
                ValueTest::Constant(wanted),
                Nulls::pass_if(!wanted),
            ))
        } else if let Some(list) = expr.downcast_ref::<InListExpr>() {
            self.in_list(list, wanted)
        } else if let Some(like) = expr.downcast_ref::<LikeExpr>() {
            self.like(like, wanted)
        } else if let Some(KeyTestExpr { value, keys, .. }) = expr.downcast_ref() {
            let column = self.operand(value).filter(|_| wanted)?.column;
            Some(Predicate::column(column, ValueTest::Keys(Arc::clone(keys)), Nulls::Fail))
        } else if let Some(literal) = expr.downcast_ref::<Literal>() {
            Some(Predicate::Constant(*literal.value() == ScalarValue::Boolean(Some(wanted))))
        } else {
            let flag = self.operand(expr).filter(|it| it.seen_as == DataType::Boolean)?;
            Some(Predicate::column(
                flag.column,
                test(Comparison::Equal, Value::Number(wanted.into())),
                Nulls::Fail,
            ))
        }
    }

    fn binary(&self, binary: &BinaryExpr, wanted: bool) -> Option<Predicate> {
        let (left, operator, right) = (binary.left(), *binary.op(), binary.right());
        if let Operator::And | Operator::Or = operator {
            let sides = [self.rows_where(left, wanted)?, self.rows_where(right, wanted)?];
            // De Morgan's laws: `a OR b` is false where both sides are.
            let needs_both = (operator == Operator::And) == wanted;
            let connective = if needs_both { Connective::And } else { Connective::Or };
            return Some(Predicate::join(sides, connective));
        }
        let operator = if wanted { operator } else { operator.negate()? };
        let (operand, operator, constant) = match (self.operand(left), self.operand(right)) {
            (Some(left), Some(right)) => return self.two_columns(&left, operator, &right),
            (Some(operand), None) => (operand, operator, right),
            (None, operand) => (operand?, operator.swap()?, left),
        };
        let value = value(constant, &operand.seen_as)?;
        let is_null = matches!(value, Value::Null);
        let (test, nulls) = match operator {
            Operator::IsDistinctFrom if is_null => (ValueTest::Constant(true), Nulls::Fail),
            Operator::IsDistinctFrom => (test(Comparison::NotEqual, value), Nulls::Pass),
            Operator::IsNotDistinctFrom => {
                (test(Comparison::Equal, value), Nulls::pass_if(is_null))
            }
            _ => (test(comparison(operator)?, value), Nulls::Fail),
        };
        Some(Predicate::column(operand.column, test, nulls))
    }

    fn two_columns(
        &self,
        left: &Operand,
        operator: Operator,
        right: &Operand,
    ) -> Option<Predicate> {
        let [stored, other] = [left, right].map(|side| self.0.field(side.column).data_type());
        let plain = !matches!(stored, DataType::Dictionary(..) | DataType::Float16);
        let (left, comparison, right) = (left.column, comparison(operator)?, right.column);
        (plain && stored == other).then_some(Predicate::Compare { left, comparison, right })
    }

    fn in_list(&self, list: &InListExpr, wanted: bool) -> Option<Predicate> {
        let negated = list.negated() == wanted;
        let operand = self.operand(list.expr()).filter(|_| !list.is_empty())?;
        let (mut numbers, mut strings) = (Vec::new(), Vec::new());
        for item in list.list() {
            match value(item, &operand.seen_as)? {
                // Whatever is not in the list might be the null.
                Value::Null if negated => return Some(Predicate::Constant(false)),
                Value::Null => {}
                Value::Float(-1 | 0) => numbers.push((-1, 0)),
                Value::Number(number) | Value::Float(number) => numbers.push((number, number)),
                Value::Text(text) => strings.push(text),
            }
        }
        let test = match NumberSet::new(numbers) {
            _ if !strings.is_empty() && negated => ValueTest::none_of(strings),
            _ if !strings.is_empty() => ValueTest::one_of(strings),
            set if set.ranges().is_empty() => ValueTest::Constant(false),
            set => ValueTest::Numbers(if negated { set.complement() } else { set }),
        };
        Some(Predicate::column(operand.column, test, Nulls::Fail))
    }

    fn like(&self, like: &LikeExpr, wanted: bool) -> Option<Predicate> {
        let negated = like.negated() == wanted;
        let operand = self
            .operand(like.expr())
            .filter(|it| it.seen_as.is_string() && !like.case_insensitive())?;
        let pattern =
            Pattern::parse(like.pattern().downcast_ref::<Literal>()?.value().try_as_str()??)?;
        Some(Predicate::column(operand.column, ValueTest::Like { pattern, negated }, Nulls::Fail))
    }

    /// The column that `expr` is, under casts that change no value.
    fn operand(&self, expr: &Expr) -> Option<Operand> {
        if let Some(cast) = expr.downcast_ref::<CastExpr>() {
            let (inner, seen_as) =
                (self.operand(cast.expr())?, value_type(cast.cast_type()).clone());
            return keeps_values(&inner.seen_as, &seen_as).then_some(Operand { seen_as, ..inner });
        }
        let (column, field) = self.0.column_with_name(expr.downcast_ref::<Column>()?.name())?;
        let seen_as = value_type(field.data_type()).clone();
        (seen_as != DataType::Null).then_some(Operand { column, seen_as })
    }
}

/// Whether a cast gives the same number or string for every value.
pub fn keeps_values(from: &DataType, to: &DataType) -> bool {
    match (from, to) {
        (DataType::Decimal128(digits, scale), DataType::Decimal128(more, same)) => {
            digits <= more && scale == same
        }
        _ if from.is_integer() && to.is_integer() && from != to => {
            from.primitive_width() < to.primitive_width()
                && (to.is_signed_integer() || from.is_unsigned_integer())
        }
        _ => from == to || (from.is_string() && to.is_string()),
    }
}

fn comparison(operator: Operator) -> Option<Comparison> {
    Some(match operator {
        Operator::Eq => Comparison::Equal,
        Operator::NotEq => Comparison::NotEqual,
        Operator::Lt => Comparison::Less,
        Operator::LtEq => Comparison::LessOrEqual,
        Operator::Gt => Comparison::Greater,
        Operator::GtEq => Comparison::GreaterOrEqual,
        _ => return None,
    })
}

fn test(comparison: Comparison, value: Value) -> ValueTest {
    match (value, comparison) {
        (Value::Null, _) => ValueTest::Constant(false),
        (Value::Float(-1 | 0), _) => ValueTest::Numbers(NumberSet::compared(comparison, (-1, 0))),
        (Value::Number(key) | Value::Float(key), _) => {
            ValueTest::Numbers(NumberSet::compared(comparison, (key, key)))
        }
        (Value::Text(text), Comparison::Equal) => ValueTest::one_of(vec![text]),
        (Value::Text(text), Comparison::NotEqual) => ValueTest::none_of(vec![text]),
        (Value::Text(text), _) => ValueTest::Compare(comparison, text),
    }
}

/// The constant that `expr` is, if it is one of `data_type` and a test can hold it.
fn value(expr: &Expr, data_type: &DataType) -> Option<Value> {
    use ScalarValue::*;
    let scalar = match expr.downcast_ref::<Literal>()?.value() {
        Dictionary(_, scalar) => scalar,
        scalar => scalar,
    };
    let own_type = scalar.data_type();
    if own_type != *data_type && !(own_type.is_string() && data_type.is_string()) {
        return None;
    }
    Some(match *scalar {
        _ if scalar.is_null() => Value::Null,
        Boolean(value) => Value::Number(value?.into()),
        Int8(value) => Value::Number(value?.into()),
        Int16(value) => Value::Number(value?.into()),
        UInt8(value) => Value::Number(value?.into()),
        UInt16(value) => Value::Number(value?.into()),
        UInt32(value) => Value::Number(value?.into()),
        UInt64(value) => Value::Number(value?.into()),
        Int32(value) | Date32(value) | Decimal32(value, ..) => Value::Number(value?.into()),
        Time32Second(value) | Time32Millisecond(value) => Value::Number(value?.into()),
        Int64(value) | Date64(value) | Decimal64(value, ..) => Value::Number(value?.into()),
        Time64Microsecond(value) | Time64Nanosecond(value) => Value::Number(value?.into()),
        TimestampSecond(value, _) | TimestampMillisecond(value, _) => Value::Number(value?.into()),
        TimestampMicrosecond(value, _) | TimestampNanosecond(value, _) => {
            Value::Number(value?.into())
        }
        DurationSecond(value) | DurationMillisecond(value) => Value::Number(value?.into()),
        DurationMicrosecond(value) | DurationNanosecond(value) => Value::Number(value?.into()),
        Decimal128(value, ..) => Value::Number(value?),
        Float32(value) => Value::Float(float32_key(value?.to_bits() as i32).into()),
        Float64(value) => Value::Float(float64_key(value?.to_bits() as i64).into()),
        Binary(ref bytes) | LargeBinary(ref bytes) | BinaryView(ref bytes) => {
            Value::Text(bytes.clone()?)
        }
        _ => Value::Text(scalar.try_as_str()??.into()),
    })
}
