//! Sessions with little memory, and the check that a query leaves nothing behind.

use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use tempfile::TempDir;

use crate::support::Session;

pub fn limited_to(folder: &TempDir, disk_bytes: u64) -> RuntimeEnvBuilder {
    let disk = DiskManagerBuilder::default()
        .with_mode(DiskManagerMode::Directories(vec![folder.path().into()]))
        .with_max_temp_directory_size(disk_bytes);
    RuntimeEnvBuilder::new().with_memory_limit(6 << 20, 1.0).with_disk_manager_builder(disk)
}

/// Tasks that were cancelled let go of their files a moment later.
pub async fn assert_nothing_is_left(session: &Session) {
    let runtime = session.context.runtime_env();
    let is_left =
        || runtime.memory_pool.reserved() > 0 || runtime.disk_manager.used_disk_space() > 0;
    for _ in 0..1000 {
        if is_left() {
            tokio::time::sleep(std::time::Duration::from_millis(10)).await;
        }
    }
    assert!(!is_left());
    for folder in runtime.disk_manager.temp_dir_paths() {
        assert_eq!(std::fs::read_dir(folder).unwrap().count(), 0);
    }
}
