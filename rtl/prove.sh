#!/usr/bin/env bash
# Proves the FIFOs, the arbiters and the rules of AXI by induction, with yosys-smtbmc and Z3. In each
# proof, the named assertions are the claims, and the others are the invariants that the induction needs.
#
# Usage: prove.sh [PROOF[:PARAMETER=VALUE]...]    (default: all of formal/)
set -euo pipefail
cd "$(dirname "$0")"
if [[ $(yosys -p 'help read_slang' 2>&1) != *'read_slang ['* ]] || ! command -v z3 >/dev/null; then
  echo "This needs Z3, and a Yosys with read_slang, such as: micromamba install -c conda-forge yosys z3" >&2
  exit 1
fi
[ $# -gt 0 ] || set -- fifo_proof{,:Depth=8:Slack=3,:Registered=1:Slack=1,:Registered=1:Bypassed=1} \
  round_robin_proof:Count={2,3,4,6,16} {read,write}_arbiter_proof axi_port_proof bursts_proof control_proof
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
steps=5

for design in "$@"; do
  proof=${design%%:*}
  parameters=${design#"$proof"}
  yosys -q -l "$work/log" -p "
    read_slang -D SYNTHESIS --unroll-limit 100000 -F files.f formal/power_on.sv formal/axi_*rules.sv formal/$proof.sv \
      --top $proof ${parameters//:/ -G }
    prep -flatten -top $proof
    memory_map
    opt -fast
    async2sync
    dffunmap
    select -assert-min 1 t:\$assert
    write_smt2 -wires $work/model.smt2" >"$work/out" || { cat "$work/log" >&2 && exit 1; }
  # The first run fails if the assumptions contradict each other, and so proves the base of the induction.
  for mode in --presat -i; do
    yosys-smtbmc -s z3 --unroll --noprogress "$mode" -t "$steps" "$work/model.smt2" >"$work/out" || { cat "$work/out" >&2 && exit 1; }
  done
  echo "proved: $design"
done
