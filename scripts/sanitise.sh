#!/usr/bin/env bash
# Usage: sanitise.sh [TEST FILTERS]    (default: the tests of the CPU's kernels and of masks)
# Runs the kernels' tests under AddressSanitizer, with their debug assertions on. It needs a nightly
# toolchain. Unlike Miri and valgrind, it runs the AVX-512 kernels too, if the CPU has them.
set -euo pipefail
cd "$(dirname "$0")/.."
[ $# -gt 0 ] || set -- kernels:: read:: mask::
# With a target named, build scripts and macros are left uninstrumented, and other builds untouched.
host=$(rustc +nightly --print host-tuple)
RUSTFLAGS=-Zsanitizer=address cargo +nightly test --locked --package datafusion-accel-core --package datafusion-accel-card --lib \
  --target "$host" -- "$@"
