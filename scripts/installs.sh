#!/usr/bin/env bash
# Tries the ways in which people get the crate and the Python package, from the last commit and outside the checkout.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$checkout/target}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

for feature in delta distributed; do
  echo "==> the library with only the feature $feature"
  cargo clippy --locked --package datafusion-accel --lib --no-default-features --features "$feature" -- -D warnings
done

echo '==> the package'
# Installing it, below, builds it.
cargo package --locked --no-verify --workspace --exclude conformance --exclude datafusion-accel-python
version=$(cargo pkgid --package datafusion-accel | sed 's/.*[@#]//')
for name in datafusion-accel{,-core,-card}; do
  tar --extract --file "$CARGO_TARGET_DIR/package/$name-$version.crate" --directory "$work"
done
# The packages find each other here, since no registry has this version.
mkdir "$work/.cargo"
cat >"$work/.cargo/config.toml" <<END
[patch.crates-io]
datafusion-accel-card.path = "$work/datafusion-accel-card-$version"
datafusion-accel-core.path = "$work/datafusion-accel-core-$version"
END
crate=$work/datafusion-accel-$version
cd "$work"

install_and_run() {
  echo "==> cargo install $*"
  cargo install --locked --force --root "$work" "$@"
  "$work/bin/datafusion-accel" tpch --scale 0.01 --runs 1 --data "$work/data" | tail -n 1
}
# Its lock file has those two under a registry.
(cd "$crate" && cargo update --quiet --workspace)
install_and_run --path "$crate"
install_and_run --git "file://$checkout" --rev "$(git -C "$checkout" rev-parse HEAD)" datafusion-accel

echo "==> the README's example, in a project without cli"
mkdir -p user/src
cat >user/Cargo.toml <<END
[package]
name = "user"
edition = "2024"

[dependencies]
datafusion = { version = "55", default-features = false }
datafusion-accel = { path = "$crate", default-features = false, features = ["datafusion"] }
tokio = { version = "1", features = ["macros", "rt-multi-thread"] }

[profile.dev]
debug = false
END
{
  echo '#[tokio::main] async fn main() -> datafusion::error::Result<()> {'
  awk '/^```/ { inside = /rust/; next } inside' "$crate/README.md"
  echo 'context.sql("EXPLAIN SELECT * FROM events").await?.show().await }'
} >user/src/main.rs
bin/datafusion-accel -q -c "COPY (VALUES ('click'), ('view')) TO 'events.parquet'" >/dev/null
cargo run --manifest-path user/Cargo.toml | grep --only-matching accel_parquet

pip_install_and_run() (
  echo "==> pip install $1"
  cd "$(mktemp -d -p "$work")"
  python3 -m venv env
  env/bin/pip install --quiet "$1" --requirement "$checkout/python/requirements-dev.txt"
  PYTHONDONTWRITEBYTECODE=1 env/bin/pytest --quiet -p no:cacheprovider -m 'not s3' "$checkout/python/tests"
  env/bin/datafusion-accel tpch --scale 0.1 --runs 1 --data "$work/data" | tail -n 1
)
"$checkout/scripts/wheel.sh" --out "$work/wheels"
pip_install_and_run "$work"/wheels/*.whl
pip_install_and_run "git+file://$checkout#subdirectory=python"
