//! A temporary file that holds, one after another, the small files of a write that do not fit in
//! memory.

use std::fmt;
use std::io::Write;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::common::{Result, exec_err};
use datafusion::execution::{DiskManager, SpillFile, SpillWriter};
use futures::TryStreamExt;
use futures::stream::BoxStream;
use object_store::PutPayload;

pub struct OverflowFile {
    file: Arc<dyn SpillFile>,
    writer: Box<dyn SpillWriter>,
}

impl OverflowFile {
    pub fn new(disk: &Arc<DiskManager>) -> Result<Self> {
        let file = disk.create_tmp_file("holding back the files of a write")?;
        Ok(Self { writer: file.open_writer()?, file })
    }

    pub fn push(&mut self, payload: &PutPayload) -> Result<()> {
        Ok(payload.iter().try_for_each(|part| self.writer.write_all(part))?)
    }

    pub fn into_reader(mut self) -> Result<OverflowReader> {
        self.writer.finish()?;
        Ok(OverflowReader { parts: self.file.read_stream()?, rest: Bytes::new(), _file: self.file })
    }
}

impl fmt::Debug for OverflowFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Overflow").field(&self.file.path()).finish()
    }
}

/// Gives the files back in the order that they were pushed.
pub struct OverflowReader {
    parts: BoxStream<'static, Result<Bytes>>,
    rest: Bytes,
    /// The temporary file is deleted when this is dropped.
    _file: Arc<dyn SpillFile>,
}

impl OverflowReader {
    pub async fn next(&mut self, bytes: usize) -> Result<PutPayload> {
        let mut whole = Vec::with_capacity(bytes);
        while whole.len() < bytes {
            if self.rest.is_empty() {
                let Some(part) = self.parts.try_next().await? else {
                    return exec_err!("the temporary file of a write has been cut short");
                };
                self.rest = part;
            }
            whole.extend_from_slice(&self.rest.split_to(self.rest.len().min(bytes - whole.len())));
        }
        Ok(whole.into())
    }
}
