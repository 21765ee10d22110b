//! The columns that a sort holds: its input's, and then each key that is not one of those.

use std::sync::Arc;

use accel_core::job::value_type;
use accel_core::sort::form::{KeyForm, convert, held_type};
use accel_core::sort::keys::Key;
use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::compute::SortOptions;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalExpr};

#[derive(Debug)]
pub struct SortLayout {
    input: SchemaRef,
    pub held: SchemaRef,
    pub keys: Vec<Key>,
    /// Each is evaluated once and then held, since it may be costly or volatile.
    computed: Vec<(Arc<dyn PhysicalExpr>, KeyForm)>,
}

impl SortLayout {
    /// Fails if a key's type has no order.
    pub fn new(input: SchemaRef, ordering: &LexOrdering) -> Result<Self> {
        let mut types: Vec<_> =
            input.fields().iter().map(|field| held_type(field.data_type())).collect();
        let (mut keys, mut computed) = (Vec::new(), Vec::new());
        for key in ordering {
            let form = KeyForm::new(&key.expr.data_type(&input)?, key.options)?;
            let is_encoded = matches!(form, KeyForm::Encoded(_));
            let own = key
                .expr
                .downcast_ref()
                .map(Column::index)
                .filter(|&column| !is_encoded && types[column] == form.data_type());
            let column = own.unwrap_or_else(|| {
                types.push(form.data_type());
                computed.push((Arc::clone(&key.expr), form));
                types.len() - 1
            });
            keys.push(Key {
                column,
                options: if is_encoded { SortOptions::default() } else { key.options },
            });
        }
        let fields = types
            .into_iter()
            .enumerate()
            .map(|(column, it)| Field::new(column.to_string(), it, true));
        Ok(Self { input, held: Arc::new(Schema::new(fields.collect::<Vec<_>>())), keys, computed })
    }

    pub fn input(&self) -> &Schema {
        &self.input
    }

    /// The number of columns that are the input's.
    pub fn input_columns(&self) -> usize {
        self.input.fields().len()
    }

    /// Whether the column of `key` has bytes in place of its values.
    pub fn is_encoded(&self, key: &Key) -> bool {
        key.column
            .checked_sub(self.input_columns())
            .is_some_and(|index| matches!(self.computed[index].1, KeyForm::Encoded(_)))
    }

    /// Whether an input's `column` is text that is buffered as views, and returned with offsets.
    pub fn is_text_converted(&self, column: usize) -> bool {
        use DataType::{Binary, LargeBinary, LargeUtf8, Utf8};
        matches!(
            value_type(self.input.field(column).data_type()),
            Utf8 | LargeUtf8 | Binary | LargeBinary
        )
    }

    pub fn buffered_form(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let own = batch
            .columns()
            .iter()
            .zip(self.held.fields())
            .map(|(column, field)| Ok(convert(column, field.data_type())?));
        let computed = self.computed.iter().map(|(expr, form)| {
            Ok(form.apply(&expr.evaluate(batch)?.into_array(batch.num_rows())?)?)
        });
        self.batch_of(own.chain(computed).collect::<Result<_>>()?)
    }

    pub fn batch_of(&self, columns: Vec<ArrayRef>) -> Result<RecordBatch> {
        Ok(RecordBatch::try_new(Arc::clone(&self.held), columns)?)
    }

    /// A batch like the input's, from the first held `columns`.
    pub fn restore(&self, columns: &[ArrayRef], rows: usize) -> Result<RecordBatch> {
        let columns = columns
            .iter()
            .zip(self.input.fields())
            .map(|(column, field)| convert(column, field.data_type()));
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(
            Arc::clone(&self.input),
            columns.collect::<Result<_, _>>()?,
            &options,
        )?)
    }
}
