#!/usr/bin/env bash
# Builds the virtual card, and prints the statements that point the shell at it.
#
# Usage: virtual-card.sh [FOLDER]    (default: datafusion-accel/virtual-card in the user's cache)
set -euo pipefail
rtl=$(cd "$(dirname "$0")" && pwd)
folder=${1:-${XDG_CACHE_HOME:-$HOME/.cache}/datafusion-accel/virtual-card}

for tool in verilator make "${CXX:-g++}"; do
  if ! command -v "$tool" >/dev/null; then
    echo "The virtual card needs $tool. On Debian or Ubuntu: sudo apt-get install verilator make g++" >&2
    exit 1
  fi
done

mkdir -p "$folder"
folder=$(cd "$folder" && pwd)
library=$folder/libxrt_virtual.so
image=$folder/virtual.xclbin

# Make cannot take paths with spaces, so it works on a copy, under relative names.
sources=$(cd "$rtl" && { cat files.f && ls virtual/* formal/axi_*rules.sv && echo files.f virtual-card.sh; } | xargs cat | cksum)
if [ ! -f "$library" ] || [ "$(cat "$folder/sources" 2>/dev/null)" != "$sources" ]; then
  echo "Building the virtual card; that takes a few minutes." >&2
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  cp -R "$rtl/." "$work"
  (cd "$work" && verilator --cc --exe --build -j 0 -O3 --assert -Wno-fatal --top-module accel_core \
    -GScanUnits=2 --output-split 40000 \
    -F files.f formal/axi_*rules.sv "$work/virtual/xrt.cpp" -o libxrt_virtual.so \
    -CFLAGS '-std=c++17 -fPIC -fvisibility=hidden -I/usr/include/xrt' -LDFLAGS -shared \
    -MAKEFLAGS 'OPT_FAST=-O2 OPT_GLOBAL=-O2') >"$folder/build.log" 2>&1 || {
    tail -n 30 "$folder/build.log" >&2
    exit 1
  }
  # A running process may have the old one mapped, so it is replaced and not written over.
  cp "$work/obj_dir/libxrt_virtual.so" "$library.new"
  mv "$library.new" "$library"
  echo "$sources" >"$folder/sources"
fi
echo 'virtual-card latency 50 stall_percent 10' >"$image"

quote="'"
echo "SET accel.xrt_library = '${library//$quote/$quote$quote}';"
echo "SET accel.xclbin = '${image//$quote/$quote$quote}';"
echo "SET accel.placement = 'card';"
echo "SET accel.backend = 'device';"
