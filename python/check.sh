#!/usr/bin/env bash
# Lints and type-checks the Python package, builds a wheel for this machine, and tests that wheel.
# Arguments go to `maturin build`. The tests of S3 run only under `scripts/with-s3.sh`.
set -euo pipefail
cd "$(dirname "$0")"
work=${CARGO_TARGET_DIR:-$PWD/../target}/python
export PYTHONPYCACHEPREFIX=$work/bytecode MYPY_CACHE_DIR=$work/mypy
python3 -m venv "$work/env"
PATH=$work/env/bin:$PATH
pip install --quiet --disable-pip-version-check --requirement requirements-dev.txt

ruff check --no-cache
ruff format --check --no-cache
mypy datafusion_accel benches

rm -rf "$work/wheels"
maturin build --release --compatibility linux --out "$work/wheels" "$@"
pip install --quiet --disable-pip-version-check --force-reinstall --no-deps "$work"/wheels/*.whl
# From another folder, so that the installed package is the one that is imported.
tests=$PWD/tests
cd "$work"
stubtest --concise datafusion_accel._native
[ -n "${ACCEL_S3_ENDPOINT:-}" ] || export PYTEST_ADDOPTS='-m "not s3"'
pytest --quiet -p no:cacheprovider "$tests"
