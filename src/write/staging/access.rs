//! The permissions of a local file.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;

const OWNER: u32 = 0o700;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FilePermissions {
    mode: u32,
    owner: u32,
    group: u32,
    /// The POSIX access control list. If there is one, the group bits of the mode are its mask, and
    /// not the rights of the group.
    acl: Option<Vec<u8>>,
}

impl FilePermissions {
    /// The permissions that allow only what both `self` and `other` allow.
    pub fn intersect(self, other: &Self) -> Self {
        let is_comparable = self.group == other.group && self.acl == other.acl;
        let mode = self.mode & other.mode;
        if is_comparable {
            Self { mode, ..self }
        } else {
            Self { mode: mode & OWNER, acl: None, ..self }
        }
    }
}

#[cfg(unix)]
impl FilePermissions {
    pub fn of(path: &Path, file: &Metadata) -> io::Result<Option<Self>> {
        use std::os::unix::fs::MetadataExt;
        let (mode, acl) = (file.mode() & 0o777, acl::get(path)?);
        Ok(Some(Self { mode, owner: file.uid(), group: file.gid(), acl }))
    }

    /// Gives these permissions to `file`, which must be private to its owner. After an error it
    /// still is.
    pub fn grant(&self, file: &File) -> io::Result<()> {
        use std::os::unix::fs::{PermissionsExt, fchown};
        let mode = if fchown(file, None, Some(self.group)).is_ok() {
            acl::set(file, self.acl.as_deref())?;
            self.mode
        } else {
            // The file has another group, so all but the owner get what the old file gave to everyone.
            acl::set(file, None)?;
            let everyone = if self.acl.is_some() { 0 } else { self.mode & (self.mode >> 3) & 0o7 };
            (self.mode & OWNER) | (everyone << 3) | everyone
        };
        file.set_permissions(PermissionsExt::from_mode(mode))?;
        // Only a privileged process can give a file away.
        drop(fchown(file, Some(self.owner), None));
        Ok(())
    }
}

/// Elsewhere a new file has the permissions of its folder.
#[cfg(not(unix))]
impl FilePermissions {
    pub fn of(_: &Path, _: &Metadata) -> io::Result<Option<Self>> {
        Ok(None)
    }

    pub fn grant(&self, _: &File) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(target_os = "linux")]
mod acl {
    use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, getxattr};
    use rustix::io::Errno;

    use super::{File, Path, io};

    const NAME: &str = "system.posix_acl_access";
    /// The kernel's limit on an attribute.
    const MAX_BYTES: usize = 64 << 10;

    pub fn get(path: &Path) -> io::Result<Option<Vec<u8>>> {
        let mut value = vec![0; MAX_BYTES];
        match getxattr(path, NAME, &mut value[..]) {
            Ok(length) => Ok(Some(value[..length].to_vec())),
            Err(Errno::NODATA | Errno::NOTSUP) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    /// None removes the list that a new file inherits from its folder.
    pub fn set(file: &File, acl: Option<&[u8]>) -> io::Result<()> {
        match acl {
            Some(acl) => Ok(fsetxattr(file, NAME, acl, XattrFlags::empty())?),
            None => match fremovexattr(file, NAME) {
                Ok(()) | Err(Errno::NODATA | Errno::NOTSUP) => Ok(()),
                Err(error) => Err(error.into()),
            },
        }
    }
}

#[cfg(all(unix, not(target_os = "linux")))]
mod acl {
    use super::{File, Path, io};

    pub fn get(_: &Path) -> io::Result<Option<Vec<u8>>> {
        Ok(None)
    }

    pub fn set(_: &File, _: Option<&[u8]>) -> io::Result<()> {
        Ok(())
    }
}
