#!/usr/bin/env bash
# Usage: soak.sh [SECONDS [CARGO OPTIONS]]
# Runs eight clients at once, on cpu and then on the model, each for SECONDS (600 by default).
set -euo pipefail
cd "$(dirname "$0")/.."
for backend in cpu model; do
  ACCEL_SOAK_SECONDS=${1:-600} cargo test --release --test integration "${@:2}" \
    -- --ignored --nocapture "level_off_on_$backend"
done
