//! Whom a worker serves, and which workers a shell believes.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use datafusion_accel::cli::cluster::key::{ClusterKey, SERVER_NAME};
use datafusion_distributed::GetWorkerInfoRequest;
use datafusion_distributed::grpc::{BoxCloneSyncChannel, create_worker_client};
use tonic::transport::{ClientTlsConfig, Endpoint};

use crate::cluster::{Worker, addresses, spread};
use crate::home::Home;
use crate::secrets::mode;

const KEY_FILE: &str = ".config/datafusion-accel/cluster.key";

async fn is_served(worker: &Worker, tls: Option<ClientTlsConfig>) -> bool {
    let endpoint =
        |scheme| Endpoint::from_shared(format!("{scheme}://{}", worker.address)).unwrap();
    let endpoint = tls.map_or(endpoint("http"), |tls| endpoint("https").tls_config(tls).unwrap());
    let mut client = create_worker_client(BoxCloneSyncChannel::new(endpoint.connect_lazy()));
    client.get_worker_info(GetWorkerInfoRequest {}).await.is_ok()
}

#[tokio::test]
async fn a_worker_serves_only_a_holder_of_its_key() {
    let home = Home::new();
    let worker = Worker::start(&home, "cpu");
    let [own, other] = [KEY_FILE, "other.key"]
        .map(|name| ClusterKey::open(Some(&home.0.path().join(name))).unwrap());
    // These trust the worker, so it is the worker that refuses.
    let trusting = ClientTlsConfig::new().domain_name(SERVER_NAME).ca_certificate(own.certificate);
    assert!(!is_served(&worker, None).await);
    assert!(!is_served(&worker, Some(trusting.clone())).await);
    assert!(!is_served(&worker, Some(trusting.clone().identity(other.identity))).await);
    assert!(is_served(&worker, Some(trusting.identity(own.identity))).await);
}

#[test]
fn a_shell_refuses_workers_with_another_key_until_it_has_a_copy() {
    let (cluster, home) = (Home::new(), Home::new());
    let workers = [(); 2].map(|()| Worker::start(&cluster, "cpu"));
    let (addresses, key) = (addresses(&workers), cluster.0.path().join(KEY_FILE));
    assert_eq!((mode(&key), mode(key.parent().unwrap())), (0o600, 0o700));
    home.csv(&[], "COPY (SELECT value % 2 AS a FROM range(9000)) TO 't.parquet' OPTIONS ('format.max_row_group_size' 1000)");
    let query = spread() + "SELECT count(*) AS n FROM 't.parquet' GROUP BY a";

    let done = home.csv(&["--workers", &addresses], &query);
    let expected = ["The worker at 127.0.0.1:", "does not hold the key", KEY_FILE];
    assert!(done.code == 1 && expected.iter().all(|it| done.err.contains(it)), "{}", done.err);

    fs::copy(key, home.0.path().join("copy.key")).unwrap();
    let done = home.csv(&["--workers", &addresses, "--key-file", "copy.key"], &query);
    assert_eq!(done.out, "n\n4500\n4500\n", "{}", done.err);
}

#[test]
fn a_key_file_that_is_open_to_others_or_damaged_is_refused() {
    let home = Home::new();
    home.write("bad.key", "no key");
    for (mode, cause) in [(0o640, "chmod 600"), (0o600, "PKCS #8")] {
        fs::set_permissions(home.0.path().join("bad.key"), PermissionsExt::from_mode(mode))
            .unwrap();
        let done = home.run(&["worker", "--listen", "127.0.0.1:0", "--key-file", "bad.key"]);
        assert!(
            done.code == 1 && done.err.contains("'bad.key'") && done.err.contains(cause),
            "{}",
            done.err
        );
    }
}
