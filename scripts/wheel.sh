#!/usr/bin/env bash
# Builds a wheel that runs on any Linux with glibc 2.28, in target/wheels. Arguments go to `maturin build`.
# Zig links it against that glibc, so it shares no build with `cargo build`.
set -euo pipefail
cd "$(dirname "$0")/.."
tools=${CARGO_TARGET_DIR:-$PWD/target}/wheel-tools
python3 -m venv "$tools"
"$tools/bin/pip" install --quiet auditwheel==6.8.2 maturin==1.17.3 ziglang==0.17.1
PATH=$tools/bin:$PATH

log=$(mktemp)
trap 'rm -f "$log"' EXIT
# Python ends a daemon thread by unwinding it with libgcc, which crashes in code that has Zig's unwinder.
maturin build --release --manifest-path python/Cargo.toml --zig --compatibility manylinux_2_28 "$@" \
  -- -C link-arg="$(cc -print-file-name=libgcc_s.so.1)" 2>&1 | tee "$log"
auditwheel show "$(sed -n 's/.*Built wheel for .* to //p' "$log")"
