#!/usr/bin/env bash
# Runs TPC-H at scale 10 with acceleration off and on, and then under a memory limit of 1 GB. It fails on
# a wrong answer, or if we do not lead in the first run.
set -euo pipefail
cd "$(dirname "$0")/.."
cargo run --release -- tpch --scale 10 --runs 2 "$@" |
  awk '{ print; fflush() } /^Geometric mean/ { leads = $4 + 0 > 1 } END { exit !leads }'
cargo run --release -- tpch --scale 10 --runs 1 --memory-limit 1g "$@"
