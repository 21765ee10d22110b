#!/usr/bin/env bash
# Runs DataFusion's own SQL tests with acceleration off and on. Arguments go to the runner; try --help.
# PARQUET_TESTING may name a checkout of apache/parquet-testing, which some of the tests read.
set -euo pipefail
cd "$(dirname "$0")/.."
cargo build --release --locked --package conformance
read -r target tests arrow_files < <(cargo metadata --quiet --locked --format-version 1 | python3 -c '
import json, os, sys
it = json.load(sys.stdin)
folders = {p["name"]: os.path.dirname(p["manifest_path"]) for p in it["packages"]}
print(it["target_directory"], folders["datafusion-sqllogictest"], folders["datafusion-datasource-arrow"])')

# The tests write beside themselves, and name their data as it lies in DataFusion's repository.
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
mkdir "$root/datafusion"
cp -r "$tests" "$root/datafusion/sqllogictest"
ln -s "$arrow_files" "$root/datafusion/datasource-arrow"
[ -z "${PARQUET_TESTING:-}" ] || ln -s "$(realpath "$PARQUET_TESTING")" "$root/parquet-testing"
cd "$root/datafusion/sqllogictest"
AWS_EC2_METADATA_DISABLED=true "$target/release/conformance" "$@"
