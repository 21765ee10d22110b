# shellcheck shell=bash
# Sourced by the scripts beside it. Keeps their packages and caches out of the checkout.
export ACCEL_CACHE=${ACCEL_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/datafusion-accel}
export PYTHONPYCACHEPREFIX=$ACCEL_CACHE/compare/bytecode
venv=$ACCEL_CACHE/compare/venv

# Installs a file of requirements, unless the environment already has this version of it.
install_requirements() {
  local installed=$venv/${1##*/} python=${PYTHON:-python3}
  cmp -s "$1" "$installed" && return
  "$python" -c 'import sys; sys.version_info >= (3, 11) or sys.exit("PYTHON must be 3.11 or later")'
  echo "Installing ${1##*/} in $venv" >&2
  "$python" -m venv "$venv"
  "$venv/bin/pip" install --quiet --disable-pip-version-check --requirement "$1" >&2
  cp "$1" "$installed"
}
