#!/usr/bin/env bash
# Packages the kernel and links it for an Alveo U55C. It has not been run against Vitis.
#
# Usage: build.sh [FOLDER [hw|hw_emu]]    (default: ./vitis-build, hw)
# PLATFORM names another platform than the U55C's latest.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
folder=${1:-vitis-build}
target=${2:-hw}
platform=${PLATFORM:-xilinx_u55c_gen3x16_xdma_3_202210_1}

if [[ $target != hw && $target != hw_emu ]]; then
  echo "The target must be hw or hw_emu, not '$target'." >&2
  exit 2
fi
for tool in vivado v++; do
  if ! command -v "$tool" >/dev/null; then
    echo "This needs $tool. Install Vitis and the U55C's development platform, and source Vitis's settings64.sh." >&2
    exit 1
  fi
done

mkdir -p "$folder"
cd "$folder"
"$here/sources.sh" .
vivado -mode batch -nojournal -source "$here/package.tcl"
v++ --link --target "$target" --platform "$platform" --config link.cfg \
  --output accel_kernel.xclbin accel_kernel.xo

quote="'"
echo "SET accel.xclbin = '${PWD//$quote/$quote$quote}/accel_kernel.xclbin';"
echo "SET accel.backend = 'device';"
