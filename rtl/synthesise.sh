#!/usr/bin/env bash
# Maps modules to UltraScale+ with Yosys, and prints their area and their logic depth. It fails on a
# latch, on a large memory that is in neither block RAM nor UltraRAM, and on a path of over ten LUTs or
# two carry chains. Nothing is placed or routed.
#
# Usage: synthesise.sh [MODULE[:PARAMETER=VALUE]...]    (default: the engines, and the units around them)
set -euo pipefail
cd "$(dirname "$0")"
if [[ $(yosys -p 'help read_slang' 2>&1) != *'read_slang ['* ]]; then
  echo "This needs a Yosys with read_slang, such as: micromamba install -c conda-forge yosys" >&2
  exit 1
fi
[ $# -gt 0 ] || set -- snappy_engine reader_engine filter_engine aggregator_engine sorter_engine controller command_ring \
  scan_unit group_unit
work=${ACCEL_NETLISTS:-$(mktemp -d)}
[ -n "${ACCEL_NETLISTS:-}" ] || trap 'rm -rf "$work"' EXIT

# ABC is told to count as the report does: a wire is so slow that only the levels of LUTs matter, and a
# memory's data comes late. Its last pass, mfs, does not know that, and is left out.
level=5000
late() {
  local levels=$1 module=$2 clock=$3 arcs=
  for pin in "${@:4}"; do arcs+="(posedge $clock *> ($pin : $pin)) = $((levels * level)); "; done
  sed -n "/^module $module\b/,/^endmodule/{s/^endmodule/specify $arcs endspecify &/; p}" \
    "$(yosys-config --datdir)"/xilinx/cells_{sim,xtra}.v
}
{
  for ram in RAM32M16 RAM64M8; do late 1 "$ram" WCLK DO{A..H}; done
  for ram in RAMB18E2 RAMB36E2; do late 3 "$ram" CLKARDCLK DOUT{A,B}DOUT DOUTP{A,B}DOUTP; done
  late 3 URAM288 CLK DOUT_{A,B}
} >"$work/memories.v"

netlists=()
for design in "$@"; do
  module=${design%%:*}
  parameter=${design#"$module"}
  synth="synth_xilinx -family xcup -uram -flatten -noiopad -noclkbuf -nowidelut -abc9 -top $module"
  # A memory of over 64 rows that is still there after block RAM and UltraRAM have taken theirs would
  # go to LUTs. Small products are quicker in LUTs than in a DSP, and small sums than in a carry chain.
  yosys -q -w 'Resizing cell port' -l "$work/log" -p "
    read_slang -D SYNTHESIS --ignore-assertions --unroll-limit 1000000 -F files.f --top $module ${parameter/:/-G }
    scratchpad -set synth_xilinx.abc9.W $level
    scratchpad -set abc9.nomfs 1
    $synth -run :map_dsp
    alumacc t:\$mul r:Y_WIDTH<=24 %i
    $synth -run map_dsp:map_ffram
    select -assert-none t:\$mem_v2 r:SIZE>64 %i
    techmap t:\$alu r:Y_WIDTH<=5 %i
    read_verilog -lib -specify -overwrite $work/memories.v
    $synth -run map_ffram:check
    select -assert-none t:LDCE t:LDPE t:\$*dlatch* t:\$_DLATCH*
    blackbox =A:whitebox
    write_json $work/$module.json" >&2
  netlists+=("$work/$module.json")
done
python3 synthesis/report.py "${netlists[@]}"
