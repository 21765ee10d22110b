//! Tells whether a table's files are encrypted.

use datafusion::common::config::TableParquetOptions;

/// Whether a table has been given the means to decrypt its files.
pub fn has_keys(options: &TableParquetOptions) -> bool {
    options.crypto.file_decryption.is_some() || options.crypto.factory_id.is_some()
}
