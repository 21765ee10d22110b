#!/usr/bin/env bash
# Compares datafusion-accel with DataFusion, DuckDB and Polars. `--help` lists the flags.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source-path=SCRIPTDIR
source "$here/venv.sh"
install_requirements "$here/requirements.txt"
exec "$venv/bin/python" "$here/main.py" "$@"
