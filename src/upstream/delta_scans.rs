//! Guards the Parquet scans below the node of `deltalake`'s provider, which a program may register
//! by itself, and without our feature `delta`.
//!
//! With deletion vectors, that node refuses any change to its input. The provider also gives the
//! log's bounds as exact, though writers cut times and strings short. A column whose values differ
//! by microseconds would then be taken for a constant.

use std::sync::Arc;

use datafusion_datasource::file_scan_config::FileScanConfig;

use super::type_name;

const ADAPTER: &str = "DeltaPhysicalExprAdapterFactory";

fn is_of_delta(scan: &FileScanConfig) -> bool {
    scan.expr_adapter_factory.as_ref().is_some_and(|it| type_name::of(&**it) == ADAPTER)
}

/// Whether the node above `scan` applies deletion vectors, for which it reads the row numbers.
pub fn must_stay(scan: &FileScanConfig) -> bool {
    is_of_delta(scan) && !scan.file_source.table_schema().virtual_columns().is_empty()
}

/// Marks the statistics that `scan` has from a Delta log as inexact.
pub fn distrust_log(scan: &mut FileScanConfig) {
    if !is_of_delta(scan) {
        return;
    }
    for group in &mut scan.file_groups {
        for index in 0..group.len() {
            let Some(statistics) = &mut group[index].statistics else { continue };
            for column in &mut Arc::make_mut(statistics).column_statistics {
                *column = column.clone().to_inexact();
            }
        }
    }
}
