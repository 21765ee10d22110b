//! Replaces calls of DataFusion's functions by calls of our kernels for them.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, LazyLock};

use accel_core::encoded::character_lengths;
use accel_core::kernels::Simd;
use arrow::array::AsArray;
use arrow::datatypes::{DataType, Schema};
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::functions::all_default_functions;
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};

use super::columns::Expr;

const LENGTH: &str = "character_length";

/// DataFusion's own, if it was built with it. A user's function may have the same name.
static BUILT_IN_LENGTH: LazyLock<Option<Arc<ScalarUDF>>> =
    LazyLock::new(|| all_default_functions().into_iter().find(|it| it.name() == LENGTH));

pub fn with_kernels(simd: Simd, expr: &Expr, schema: &Schema) -> Result<Expr> {
    let replace = |node: Expr| {
        let Some(call) = node.downcast_ref::<ScalarFunctionExpr>().filter(|call| {
            call.fun().name() == LENGTH && BUILT_IN_LENGTH.as_deref() == Some(call.fun())
        }) else {
            return Ok(Transformed::no(node));
        };
        if call.args()[0].data_type(schema)? != DataType::Utf8View {
            return Ok(Transformed::no(node));
        }
        let kernel = CharacterLength { simd, signature: call.fun().signature().clone() };
        Ok(Transformed::yes(Arc::new(ScalarFunctionExpr::new(
            call.name(),
            Arc::new(kernel.into()),
            call.args().to_vec(),
            call.return_field(schema)?,
            Arc::new(call.config_options().clone()),
        )) as Expr))
    };
    Arc::clone(expr).transform_up(replace).data()
}

/// `character_length` of a `Utf8View`.
#[derive(Debug)]
struct CharacterLength {
    simd: Simd,
    signature: Signature,
}

/// All instruction sets give the same results.
impl PartialEq for CharacterLength {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for CharacterLength {}

impl Hash for CharacterLength {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl ScalarUDFImpl for CharacterLength {
    fn name(&self) -> &str {
        LENGTH
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Int32)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let strings = call.args[0].to_array(call.number_rows)?;
        Ok(ColumnarValue::Array(Arc::new(character_lengths(self.simd, strings.as_string_view()))))
    }
}
