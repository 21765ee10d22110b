//! Fetches byte ranges of one file.

use std::ops::Range;

use bytes::Bytes;
use datafusion::common::{Result, exec_err};
use datafusion::physical_plan::metrics::Time;
use futures::lock::Mutex;
use parquet::arrow::async_reader::AsyncFileReader;

pub type Reader = Box<dyn AsyncFileReader>;

pub struct Fetcher {
    reader: Mutex<Reader>,
    file_size: u64,
    io_time: Time,
}

impl Fetcher {
    pub fn new(reader: Reader, file_size: u64, io_time: Time) -> Self {
        Self { reader: Mutex::new(reader), file_size, io_time }
    }

    pub fn file_size(&self) -> u64 {
        self.file_size
    }

    /// The reader itself, for the footer and the page index.
    pub fn reader(&mut self) -> &mut Reader {
        self.reader.get_mut()
    }

    pub async fn fetch_one(&self, range: Range<u64>) -> Result<Bytes> {
        Ok(self.fetch(vec![range]).await?.remove(0))
    }

    /// Asks for all ranges in one call, so that the store can coalesce them as suits it.
    pub async fn fetch(&self, ranges: Vec<Range<u64>>) -> Result<Vec<Bytes>> {
        if let Some(range) =
            ranges.iter().find(|range| range.start > range.end || range.end > self.file_size)
        {
            return exec_err!("bytes {range:?} are outside the file's {}", self.file_size);
        }
        let mut reader = self.reader.lock().await;
        let _timer = self.io_time.timer();
        let fetched = reader.get_byte_ranges(ranges.clone()).await?;
        let lengths = ranges.iter().map(|range| range.end - range.start);
        if !lengths.eq(fetched.iter().map(|bytes| bytes.len() as u64)) {
            return exec_err!(
                "the store returned other lengths than were asked for; has the file changed?"
            );
        }
        Ok(fetched)
    }
}
