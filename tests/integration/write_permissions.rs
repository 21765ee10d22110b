//! A local file that takes the place of another keeps its permissions.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::sync::Arc;

use datafusion::physical_plan::collect;
use object_store::local::LocalFileSystem;

use crate::support::Session;
use crate::watched::Watched;
use crate::write::{FORMATS, files, names};

const ROWS: &str = "SELECT md5(value::text) AS a, value % 2 AS k FROM range(3000)";

fn mode(path: impl AsRef<Path>) -> u32 {
    fs::metadata(path).unwrap().mode() & 0o7777
}

fn set_mode(path: impl AsRef<Path>, mode: u32) {
    fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap();
}

#[tokio::test]
async fn an_overwritten_file_keeps_its_mode() {
    let session = Session::new();
    let wrapped =
        Watched::new(Arc::new(LocalFileSystem::new_with_prefix(session.path("")).unwrap()));
    session.context.register_object_store(&"disk://b".parse().unwrap(), Arc::new(wrapped));
    // With the smaller buffer each file is a multipart upload.
    for (buffer_bytes, old_mode) in
        [(10 << 20, 0o600), (1000, 0o640), (1000, 0o666), (10 << 20, 0o400)]
    {
        session
            .run(&format!(
                "SET datafusion.execution.objectstore_writer_buffer_size = {buffer_bytes}"
            ))
            .await;
        for format in FORMATS {
            for root in ["$DIR", "disk://b"] {
                let [old, new] = ["old.x", "new.x"].map(|name| session.path(name));
                fs::write(&old, "old").unwrap();
                set_mode(&old, old_mode);
                for name in ["old.x", "new.x"] {
                    session
                        .run(&format!("COPY ({ROWS}) TO '{root}/{name}' STORED AS {format}"))
                        .await;
                }
                assert_eq!(mode(&old), old_mode, "{format} in {root}");
                assert!(fs::read(&old).unwrap() == fs::read(&new).unwrap(), "{format} in {root}");
                assert_eq!(names(session.path("")).len(), 2);
                [old, new].into_iter().try_for_each(fs::remove_file).unwrap();
            }
        }
    }
}

#[tokio::test]
async fn the_files_of_a_replaced_folder_let_in_only_whom_all_the_old_ones_did() {
    let session = Session::new();
    let copy = format!("COPY ({ROWS}) TO '$DIR/d/' STORED AS PARQUET PARTITIONED BY (k)");
    session.run("SET accel.existing_files = 'append'").await;
    session.run(&copy).await;
    session.run(&copy).await;
    let paths = || files(session.path("d")).into_keys();
    paths().zip([0o660, 0o644, 0o664, 0o664]).for_each(|(path, mode)| set_mode(path, mode));
    session.run("SET accel.existing_files = 'replace'").await;
    session.run(&copy).await;
    assert_eq!(Vec::from_iter(paths().map(mode)), [0o640, 0o664]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_new_file_is_private_while_it_is_written() {
    let session = Session::new();
    session.run("SET datafusion.execution.objectstore_writer_buffer_size = 1000").await;
    fs::write(session.path("old.csv"), "old").unwrap();
    set_mode(session.path("old.csv"), 0o640);
    let plan = session.plan("COPY (SELECT * FROM range(1000000000000)) TO '$DIR/old.csv'").await;
    let write = tokio::spawn(collect(plan, session.context.task_ctx()));
    let staged = session.path("old.csv#1");
    while !Path::new(&staged).exists() {
        assert!(!write.is_finished());
        tokio::task::yield_now().await;
    }
    let staged_mode = mode(&staged);
    write.abort();
    assert_eq!(staged_mode, 0o600);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn an_access_control_list_is_kept_and_none_is_gained() {
    use rustix::fs::{XattrFlags, getxattr, setxattr};

    /// Its owner may write, and the user 12345 may read, but not its group.
    const ENTRIES: [(u16, u16, u32); 5] =
        [(1, 6, !0), (2, 4, 12345), (4, 0, !0), (16, 4, !0), (32, 0, !0)];
    let mut acl = 2u32.to_le_bytes().to_vec();
    for (tag, rights, id) in ENTRIES {
        acl.extend([&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat());
    }
    let session = Session::new();
    let [listed, plain] = ["listed.csv", "plain.csv"].map(|name| session.path(name));
    [&listed, &plain].into_iter().try_for_each(|path| fs::write(path, "old")).unwrap();
    setxattr(&listed, "system.posix_acl_access", &acl, XattrFlags::empty()).unwrap();
    setxattr(session.path(""), "system.posix_acl_default", &acl, XattrFlags::empty()).unwrap();
    for (path, expected) in [(listed, Some(acl)), (plain, None)] {
        session.run(&format!("COPY ({ROWS}) TO '{path}'")).await;
        let mut found = [0; 64];
        let length = getxattr(&path, "system.posix_acl_access", &mut found[..]).ok();
        assert_eq!(length.map(|length| found[..length].to_vec()), expected);
    }
}
