#!/usr/bin/env bash
# Synthesises each engine for UltraScale+ with Yosys, and prints its area. It fails on a latch, and on
# a large memory that is in neither block RAM nor UltraRAM. It says nothing about timing.
#
# Usage: synthesise.sh [MODULE[:PARAMETER=VALUE]...]    (default: the four engines and the controller)
set -euo pipefail
cd "$(dirname "$0")"
if [[ $(yosys -p 'help read_slang' 2>&1) != *'read_slang ['* ]]; then
  echo "This needs a Yosys with read_slang, such as: micromamba install -c conda-forge yosys" >&2
  exit 1
fi
[ $# -gt 0 ] || set -- snappy_engine reader_engine filter_engine sorter_engine controller
logs=$(mktemp -d)
trap 'rm -rf "$logs"' EXIT

printf '%-28s %8s %8s %8s %8s %8s %8s\n' module LUTs 'as RAM' flops BRAM36 URAM DSPs
for design in "$@"; do
  module=${design%%:*}
  parameter=${design#"$module"}
  synth="synth_xilinx -family xcup -uram -flatten -noiopad -noclkbuf -nowidelut -top $module"
  # A memory of over 64 rows that is still there after block RAM and UltraRAM have taken theirs
  # would go to LUTs.
  yosys -q -w 'Resizing cell port' -l "$logs/log" -p "
    read_slang -D SYNTHESIS --ignore-assertions --unroll-limit 100000 -F files.f --top $module ${parameter/:/-G }
    $synth -run :map_ffram
    select -assert-none t:\$mem_v2 r:SIZE>64 %i
    $synth -run map_ffram:
    select -assert-none t:LDCE t:LDPE t:\$*dlatch* t:\$_DLATCH*
    tee -q -o $logs/cells stat" >&2
  awk -v design="$design" '
    $2 ~ /^(LUT[1-6]|INV)$/ { luts += $1 }
    $2 ~ /^(SRL16E|SRLC32E)$/ { ram += $1 }
    $2 ~ /^RAM(32|64)X1S$/ { ram += $1 }
    $2 ~ /^RAM(32|64)X1D$/ { ram += 2 * $1 }
    $2 ~ /^RAM(32M|64M|128X1D)$/ { ram += 4 * $1 }
    $2 ~ /^RAM(32M16|64M8|32X16DR8|64X8SW|256X1D)$/ { ram += 8 * $1 }
    $2 ~ /^FD[RSCP]E$/ { flops += $1 }
    $2 == "RAMB36E2" { brams += $1 }
    $2 == "RAMB18E2" { brams += $1 / 2 }
    $2 == "URAM288" { urams += $1 }
    $2 == "DSP48E2" { dsps += $1 }
    END { printf "%-28s %8d %8d %8d %8.1f %8d %8d\n", design, luts + ram, ram, flops, brams, urams, dsps }
  ' "$logs/cells"
done
