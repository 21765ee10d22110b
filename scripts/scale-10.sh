#!/usr/bin/env bash
# Runs TPC-H at scale 10 with acceleration off and on. It fails on a wrong answer, or if we do not lead.
set -euo pipefail
cd "$(dirname "$0")/.."
cargo run --release -- tpch --scale 10 --runs 2 "$@" |
  awk '{ print; fflush() } /^Geometric mean/ { leads = $4 + 0 > 1 } END { exit !leads }'
