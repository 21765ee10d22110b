//! Recognises the Parquet scans that must stay with DataFusion's reader under `deltalake`'s provider,
//! which a program may register by itself, and without our feature `delta`.
//!
//! If that provider's node applies deletion vectors, it fails on any change to its input.

use datafusion_datasource::file_scan_config::FileScanConfig;

use super::type_name;

const ADAPTER: &str = "DeltaPhysicalExprAdapterFactory";

/// The provider reads row numbers only to apply deletion vectors.
pub fn must_stay(scan: &FileScanConfig) -> bool {
    scan.expr_adapter_factory.as_ref().is_some_and(|it| type_name::of(&**it) == ADAPTER)
        && !scan.file_source.table_schema().virtual_columns().is_empty()
}
