//! Relates the objects of the default local store to their files on disk.
//!
//! `ObjectStore` cannot be downcast, and the format of `LocalFileSystem`'s ETags is private.

use std::fs::Metadata;
use std::iter::successors;
use std::time::SystemTime;

use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore};

use super::type_name;

/// A copy of `store`, if that is the whole local file system with no wrapper around it.
pub fn as_file_system(store: &dyn ObjectStore) -> Option<LocalFileSystem> {
    let default = LocalFileSystem::new();
    // A wrapper may display itself as its inner store, but a derived debug form has the wrapper's
    // name.
    let is_default =
        type_name::of(store) == type_name::of(&default) && store.to_string() == default.to_string();
    is_default.then_some(default)
}

/// The real path of `folder`, if `store` is the whole local file system, with or without wrappers,
/// and a symbolic link lies on the way. The last parts of `folder` need not exist.
pub fn resolve_links(store: &dyn ObjectStore, folder: &Path) -> Option<Path> {
    let file_system = LocalFileSystem::new();
    if !store.to_string().contains(&file_system.to_string()) {
        return None;
    }
    let resolved = successors(Some(folder.clone()), Path::parent).find_map(|existing| {
        let mut real =
            Path::from_filesystem_path(file_system.path_to_filesystem(&existing).ok()?).ok()?;
        real.extend(folder.prefix_match(&existing)?);
        Some(real)
    });
    resolved.filter(|resolved| resolved != folder)
}

/// Whether `file` is still as `LocalFileSystem` listed it. If `listed` has no ETag, it is not from
/// a listing, and only the size is compared.
pub fn is_unchanged(listed: &ObjectMeta, file: &Metadata) -> bool {
    let is_same_version = |e_tag: &String| {
        file.modified().is_ok_and(|time| time == SystemTime::from(listed.last_modified))
            && e_tag.starts_with(&format!("{:x}-", inode(file)))
    };
    file.len() == listed.size && listed.e_tag.as_ref().is_none_or(is_same_version)
}

#[cfg(unix)]
fn inode(file: &Metadata) -> u64 {
    std::os::unix::fs::MetadataExt::ino(file)
}

#[cfg(not(unix))]
fn inode(_: &Metadata) -> u64 {
    0
}

/// The time of the last change to `file`. Unlike the modification time, no program can set it back.
#[cfg(unix)]
pub fn change_time(file: &Metadata) -> Option<String> {
    use std::os::unix::fs::MetadataExt;
    Some(format!("{}.{:09}", file.ctime(), file.ctime_nsec()))
}

#[cfg(not(unix))]
pub fn change_time(_: &Metadata) -> Option<String> {
    None
}

#[cfg(test)]
mod upgrade_tests {
    use object_store::ObjectStoreExt;
    use object_store::limit::LimitStore;

    use super::*;

    const BROKEN: &str = "object_store has changed, and local_files.rs must be mended";

    #[test]
    fn only_the_whole_file_system_without_a_wrapper_is_recognised() {
        let prefixed = LocalFileSystem::new_with_prefix(std::env::temp_dir()).unwrap();
        let wrapped = LimitStore::new(LocalFileSystem::new(), 1);
        let stores: [&dyn ObjectStore; 3] = [&LocalFileSystem::new(), &prefixed, &wrapped];
        assert_eq!(stores.map(|it| as_file_system(it).is_some()), [true, false, false], "{BROKEN}");
    }

    #[tokio::test]
    async fn an_e_tag_starts_with_the_inode() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let path = Path::from_filesystem_path(&file).unwrap();
        let listed = LocalFileSystem::new().head(&path).await.unwrap();
        let on_disk = file.as_file().metadata().unwrap();
        assert!(listed.e_tag.is_some() && is_unchanged(&listed, &on_disk), "{BROKEN}");
    }
}
