//! Which columns a join takes from each input, and where each of its own comes from.

use std::sync::Arc;

use accel_core::encoded::ColumnForm;
use accel_core::join::columns::ColumnType;
use accel_core::join::{JoinKeys, NullKeys, Returns, Shape};
use accel_core::kernels::Simd;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::{JoinSide, JoinType, NullEquality, Result, not_impl_err};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::joins::utils::{ColumnIndex, build_join_schema};

use crate::evaluate::Evaluator;

type Expr = Arc<dyn PhysicalExpr>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

impl Side {
    pub fn other(self) -> Self {
        match self {
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowOrder {
    /// Each partition has the rows of that partition of the right input, in their order.
    OfProbe,
    Any,
}

#[derive(Clone)]
pub struct JoinPlan {
    pub simd: Simd,
    pub keys: Arc<JoinKeys>,
    sides: [SidePlan; 2],
    /// With the left input as the build side.
    shape: Shape,
    pub residual: Option<ResidualPlan>,
    pub nulls: NullKeys,
    /// Whether it is a `NOT IN` with no residual filter. Its nulls are judged once for all rows.
    pub is_plain_not_in: bool,
    pub schema: SchemaRef,
    pub outputs: Vec<ColumnSource>,
    /// The form that each output may have, if the node above takes encoded columns.
    pub forms: Option<Vec<ColumnForm>>,
}

/// The columns that the join makes of each batch of one input.
#[derive(Clone)]
pub struct SidePlan {
    input: SchemaRef,
    /// Its keys, and the input's columns that the join returns or tests. None is there twice.
    exprs: Vec<Expr>,
    pub types: Vec<ColumnType>,
    /// The column of each key.
    pub keys: Vec<usize>,
}

#[derive(Clone, Copy, Debug)]
pub enum ColumnSource {
    Input(Side, usize),
    /// Whether the row has a match.
    Mark,
}

#[derive(Clone)]
pub struct ResidualPlan {
    pub expr: Expr,
    pub schema: SchemaRef,
    pub columns: Vec<ColumnSource>,
}

impl JoinPlan {
    /// Fails for keys that our tables cannot compare.
    pub fn new(simd: Simd, join: &HashJoinExec) -> Result<Self> {
        let inputs = [join.left().schema(), join.right().schema()];
        let (_, sources) = build_join_schema(&inputs[0], &inputs[1], join.join_type());
        let mut sides = inputs.map(SidePlan::new);
        let mut key_types = Vec::new();
        for (left, right) in join.on() {
            let (own, other) = (sides[0].add_key(simd, left)?, sides[1].add_key(simd, right)?);
            if !own.equals_datatype(&other) {
                return not_impl_err!("it compares {own} with {other}");
            }
            key_types.push(own);
        }

        let mut add = |source: &ColumnIndex| {
            let side = match source.side {
                JoinSide::Left => Side::Left,
                JoinSide::Right => Side::Right,
                JoinSide::None => return Ok(ColumnSource::Mark),
            };
            let own = &mut sides[side as usize];
            let column = Arc::new(Column::new(own.input.field(source.index).name(), source.index));
            Ok(ColumnSource::Input(side, own.add(simd, &(column as Expr))?))
        };
        let outputs = match &join.projection {
            Some(kept) => kept.iter().map(|&index| add(&sources[index])).collect::<Result<_>>()?,
            None => sources.iter().map(&mut add).collect::<Result<_>>()?,
        };
        let residual = join.filter().map(|filter| {
            Result::<_>::Ok(ResidualPlan {
                expr: Arc::clone(filter.expression()),
                schema: Arc::clone(filter.schema()),
                columns: filter.column_indices().iter().map(add).collect::<Result<_>>()?,
            })
        });
        let residual = residual.transpose()?;
        let nulls = match join.null_equality() {
            _ if join.null_aware && residual.is_some() => NullKeys::MatchAll,
            NullEquality::NullEqualsNothing => NullKeys::MatchNothing,
            NullEquality::NullEqualsNull => NullKeys::MatchNulls,
        };
        Ok(Self {
            simd,
            keys: Arc::new(JoinKeys::new(simd, &key_types, nulls)?),
            sides,
            shape: shape_of(*join.join_type()),
            is_plain_not_in: join.null_aware && residual.is_none(),
            residual,
            nulls,
            schema: join.schema(),
            outputs,
            forms: None,
        })
    }

    pub fn with_forms(self, forms: Vec<ColumnForm>) -> Self {
        Self { forms: Some(forms), ..self }
    }

    pub fn side(&self, side: Side) -> &SidePlan {
        &self.sides[side as usize]
    }

    pub fn shape(&self, build: Side) -> Shape {
        match build {
            Side::Left => self.shape,
            Side::Right => self.shape.swapped(),
        }
    }

    pub fn form(&self, output: usize) -> ColumnForm {
        self.forms.as_ref().map_or(ColumnForm::Declared, |forms| forms[output])
    }

    /// The form in which it takes each column of an input. The build side is held flat.
    pub fn input_forms(&self, side: Side) -> Result<Vec<ColumnForm>> {
        let own = self.side(side);
        let mut wanted = vec![ColumnForm::Narrow; own.exprs.len()];
        if side == Side::Right {
            for (output, source) in self.outputs.iter().enumerate() {
                if let ColumnSource::Input(Side::Right, column) = *source {
                    wanted[column] = wanted[column].max(self.form(output));
                }
            }
            if let [only] = own.keys[..] {
                wanted[only] = ColumnForm::Coded;
            }
        }
        let mut forms = vec![ColumnForm::Declared; own.input.fields().len()];
        for (evaluator, wanted) in own.evaluators(self.simd)?.iter().zip(wanted) {
            evaluator.request_forms(wanted, &mut forms);
        }
        Ok(forms)
    }

    /// The same join of a right input that has the number of each row as one more column. That
    /// number follows the other outputs, which are not encoded.
    pub fn with_row_numbers(&self) -> Self {
        let mut plan = Self { forms: None, ..self.clone() };
        let types = &mut plan.sides[Side::Right as usize].types;
        plan.outputs.push(ColumnSource::Input(Side::Right, types.len()));
        types.push(ColumnType::new(self.simd, &DataType::UInt64));
        plan.schema = with_number_field(&self.schema);
        plan
    }
}

fn with_number_field(schema: &Schema) -> SchemaRef {
    let number = Arc::new(Field::new("number", DataType::UInt64, false));
    Arc::new(Schema::new(Vec::from_iter(schema.fields().iter().cloned().chain([number]))))
}

impl SidePlan {
    fn new(input: SchemaRef) -> Self {
        Self { input, exprs: Vec::new(), types: Vec::new(), keys: Vec::new() }
    }

    fn add(&mut self, simd: Simd, expr: &Expr) -> Result<usize> {
        if let Some(known) = self.exprs.iter().position(|known| known == expr) {
            return Ok(known);
        }
        self.types.push(ColumnType::new(simd, &expr.data_type(&self.input)?));
        self.exprs.push(Arc::clone(expr));
        Ok(self.exprs.len() - 1)
    }

    /// Returns the type in which the key is compared.
    fn add_key(&mut self, simd: Simd, expr: &Expr) -> Result<DataType> {
        let column = self.add(simd, expr)?;
        self.keys.push(column);
        Ok(self.types[column].held().clone())
    }

    pub fn evaluators(&self, simd: Simd) -> Result<Vec<Evaluator>> {
        self.exprs.iter().map(|expr| Evaluator::new(simd, expr, &self.input)).collect()
    }
}

fn shape_of(join_type: JoinType) -> Shape {
    use Returns::{Marked, Matched, Nothing, Unmatched};
    let (pairs, build, probe) = match join_type {
        JoinType::Inner => (true, Nothing, Nothing),
        JoinType::Left => (true, Unmatched, Nothing),
        JoinType::Right => (true, Nothing, Unmatched),
        JoinType::Full => (true, Unmatched, Unmatched),
        JoinType::LeftSemi => (false, Matched, Nothing),
        JoinType::RightSemi => (false, Nothing, Matched),
        JoinType::LeftAnti => (false, Unmatched, Nothing),
        JoinType::RightAnti => (false, Nothing, Unmatched),
        JoinType::LeftMark => (false, Marked, Nothing),
        JoinType::RightMark => (false, Nothing, Marked),
    };
    Shape { pairs, build, probe }
}
