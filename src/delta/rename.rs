//! Renames the fields within a nested column, by position. A cast would match them by name.

use std::slice;
use std::sync::Arc;

use arrow::array::{ArrayData, make_array};
use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::Result;
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};

const NAME: &str = "rename_fields";

/// `column` with the type of `wanted`, from which its `own_type` differs at most in the names,
/// metadata and nullability of nested fields.
pub fn with_type_of(
    wanted: &FieldRef,
    column: Column,
    own_type: &DataType,
) -> Arc<dyn PhysicalExpr> {
    if own_type == wanted.data_type() {
        return Arc::new(column);
    }
    let signature = Signature::any(1, Volatility::Immutable);
    let function = ScalarUDF::from(RenameFields { to: wanted.data_type().clone(), signature });
    let (arguments, output) = (vec![Arc::new(column) as _], Arc::clone(wanted));
    Arc::new(ScalarFunctionExpr::new(NAME, function.into(), arguments, output, Arc::default()))
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct RenameFields {
    to: DataType,
    signature: Signature,
}

impl ScalarUDFImpl for RenameFields {
    fn name(&self) -> &str {
        NAME
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.to.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let values = call.args[0].to_array(call.number_rows)?;
        Ok(make_array(renamed(values.to_data(), &self.to)?).into())
    }
}

fn renamed(values: ArrayData, to: &DataType) -> Result<ArrayData> {
    if values.data_type() == to {
        return Ok(values);
    }
    let fields: &[FieldRef] = match to {
        DataType::Struct(fields) => fields,
        DataType::List(item) | DataType::LargeList(item) | DataType::Map(item, _) => {
            slice::from_ref(item)
        }
        _ => &[],
    };
    let children = values.child_data().iter().zip(fields);
    let children = children.map(|(child, field)| renamed(child.clone(), field.data_type()));
    let children = children.collect::<Result<_>>()?;
    Ok(values.into_builder().data_type(to.clone()).child_data(children).build()?)
}
