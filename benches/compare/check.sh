#!/usr/bin/env bash
# Lints, type-checks and tests the comparison's own code.
set -euo pipefail
cd "$(dirname "$0")"
# shellcheck source-path=SCRIPTDIR
source ./venv.sh
install_requirements requirements.txt
install_requirements requirements-check.txt
"$venv/bin/ruff" check --no-cache
"$venv/bin/ruff" format --check --no-cache
"$venv/bin/mypy" --strict --cache-dir "$ACCEL_CACHE/compare/mypy" .
"$venv/bin/pytest" --quiet -p no:cacheprovider
