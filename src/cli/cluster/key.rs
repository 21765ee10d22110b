//! The key that the shells and workers of a cluster share.
//!
//! The file holds one private key. Each process uses it to sign its own certificate, and trusts
//! only certificates that the key has signed. Both ends of a TLS connection thus prove that they
//! have the file.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use datafusion::common::{Result, exec_datafusion_err};
use rcgen::{CertificateParams, KeyPair};
use tempfile::NamedTempFile;
use tonic::transport::{Certificate, ClientTlsConfig, Identity, ServerTlsConfig};

use super::TIMEOUT;
use crate::cli::user_files;

/// The server name in every certificate. Members are identified by the key, not by their address.
pub const SERVER_NAME: &str = "datafusion-accel";

#[derive(Clone)]
pub struct ClusterKey {
    pub path: PathBuf,
    pub certificate: Certificate,
    pub identity: Identity,
}

impl ClusterKey {
    /// Reads the key from `path`, or from the user's default key file. A missing file is created.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let path = path.map(Path::to_owned).or_else(user_files::cluster_key).ok_or_else(|| {
            exec_datafusion_err!("There is no home folder for the cluster's key; pass --key-file")
        })?;
        let key = match Self::read(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => {
                create(&path).and_then(|()| Self::read(&path))
            }
            outcome => outcome,
        };
        key.map_err(|cause| {
            exec_datafusion_err!("Cannot use the key file '{}': {cause}", path.display())
        })
    }

    fn read(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        #[cfg(unix)]
        if std::os::unix::fs::MetadataExt::mode(&file.metadata()?) & 0o077 != 0 {
            return Err(io::Error::other("other users have access to it; `chmod 600` it"));
        }
        // The parser's error is dropped, because it may quote the key.
        let key = KeyPair::from_pem(&io::read_to_string(file)?)
            .map_err(|_| io::Error::other("it holds no PKCS #8 private key in PEM"))?;
        let certificate = CertificateParams::new([SERVER_NAME.to_owned()])
            .and_then(|params| params.self_signed(&key))
            .map_err(io::Error::other)?
            .pem();
        Ok(Self {
            path: path.to_owned(),
            identity: Identity::from_pem(&certificate, key.serialize_pem()),
            certificate: Certificate::from_pem(certificate),
        })
    }

    pub fn client_config(&self) -> ClientTlsConfig {
        ClientTlsConfig::new()
            .domain_name(SERVER_NAME)
            .ca_certificate(self.certificate.clone())
            .identity(self.identity.clone())
            .timeout(TIMEOUT)
    }

    pub fn server_config(&self) -> ServerTlsConfig {
        ServerTlsConfig::new()
            .client_ca_root(self.certificate.clone())
            .identity(self.identity.clone())
            .timeout(TIMEOUT)
    }
}

/// Creates a key file. It is private from the start, and gets its name only once it is complete. If
/// several processes start together, the first to name its file wins, and all read that one.
fn create(path: &Path) -> io::Result<()> {
    let path = std::path::absolute(path)?;
    let folder = path.parent().ok_or(ErrorKind::IsADirectory)?;
    user_files::create_private_folder(folder)?;
    let mut draft = NamedTempFile::new_in(folder)?;
    draft.write_all(KeyPair::generate().map_err(io::Error::other)?.serialize_pem().as_bytes())?;
    draft.as_file().sync_all()?;
    match draft.persist_noclobber(&path) {
        Err(failure) if failure.error.kind() != ErrorKind::AlreadyExists => Err(failure.error),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn those_that_start_together_get_one_key() {
        let folder = tempfile::tempdir().unwrap();
        let (path, start) = (folder.path().join("new/cluster.key"), Barrier::new(8));
        let open = || {
            start.wait();
            ClusterKey::open(Some(&path)).unwrap();
            std::fs::read(&path).unwrap()
        };
        let keys = std::thread::scope(|scope| {
            [(); 8].map(|()| scope.spawn(open)).map(|thread| thread.join().unwrap())
        });
        assert!(keys.iter().all(|key| *key == keys[0]));
        assert_eq!(std::fs::read_dir(folder.path().join("new")).unwrap().count(), 1);
    }
}
