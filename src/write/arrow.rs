//! Encodes Arrow files as DataFusion does. DataFusion's own sink cannot be told which paths to
//! write.

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::arrow::ipc::CompressionType;
use datafusion::arrow::ipc::writer::{FileWriter, IpcWriteOptions};
use datafusion::common::Result;
use futures::StreamExt;
use futures::stream::BoxStream;

use super::files::{Encoder, OutputFile};

pub struct ArrowEncoder(pub SchemaRef);

#[async_trait]
impl Encoder for ArrowEncoder {
    async fn write(
        &self,
        mut batches: BoxStream<'static, RecordBatch>,
        file: &mut OutputFile,
    ) -> Result<()> {
        let options =
            IpcWriteOptions::default().try_with_compression(Some(CompressionType::LZ4_FRAME))?;
        let mut writer = FileWriter::try_new_with_options(Vec::new(), &self.0, options)?;
        while let Some(batch) = batches.next().await {
            writer.write(&batch)?;
            file.put(writer.get_ref().clone()).await?;
            writer.get_mut().clear();
        }
        file.put(writer.into_inner()?).await
    }
}
