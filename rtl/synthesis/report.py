"""Reads a design that Yosys has mapped to UltraScale+, and prints its area and its logic depth."""

import argparse
import json
import re
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

MAX_LEVELS = 10
MAX_CHAINS = 2
# A LUT and its wire take up to this long, so that ten of them fit a cycle at 250 MHz.
LEVEL_NS = 0.4
# A block RAM or an UltraRAM gives its data about a nanosecond after the clock.
MEMORY_LEVELS = 3
# A DSP that uses none of its own registers takes most of a cycle.
DSP_LEVELS = 8
MEMORIES = {"RAMB18E2", "RAMB36E2", "URAM288"}
# The LUTs that each kind of LUT RAM takes.
RAM_LUTS = {
    **dict.fromkeys(["SRL16E", "SRLC32E", "RAM32X1S", "RAM64X1S"], 1),
    **dict.fromkeys(["RAM32X1D", "RAM64X1D"], 2),
    **dict.fromkeys(["RAM32M", "RAM64M", "RAM128X1D"], 4),
    **dict.fromkeys(["RAM32M16", "RAM64M8", "RAM32X16DR8", "RAM64X8SW", "RAM256X1D"], 8),
}
HEADINGS = ["LUTs", "as RAM", "flops", "BRAM36", "URAM", "DSPs", "levels", "chains", "MHz"]


class Edge(NamedTuple):
    """A way from the net `source` through one cell."""

    source: int
    levels: int
    chains: int


class Depth(NamedTuple):
    """The most LUTs and, apart from that, the most carry chains on any way to a net."""

    levels: int = 0
    chains: int = 0


@dataclass
class Cell:
    kind: str
    inputs: dict[str, list[int | str]]
    outputs: dict[str, list[int | str]]

    @staticmethod
    def parse(cell: dict[str, Any]) -> "Cell":
        def pins(direction: str) -> dict[str, list[int | str]]:
            return {
                pin: nets
                for pin, nets in cell["connections"].items()
                if cell["port_directions"][pin] == direction
            }

        return Cell(cell["type"], pins("input"), pins("output"))

    @property
    def is_lut(self) -> bool:
        return re.fullmatch("LUT[1-6]|INV", self.kind) is not None

    def edges(self, pin: str, bit: int) -> Iterator[tuple[int | str, int, int]]:
        """The inputs that reach an output with no register between."""
        if self.is_lut or self.kind.startswith("MUXF"):
            # An inverter goes into the LUT or the register beside it.
            levels = int(self.kind.startswith("LUT") and self.kind != "LUT1")
            yield from ((net, levels, 0) for nets in self.inputs.values() for net in nets)
        elif self.kind.startswith("CARRY"):
            for name, nets in self.inputs.items():
                yield from ((net, 0, int(name != "CI")) for net in nets[: bit + 1])
        elif self.kind == "DSP48E2":
            yield from ((net, DSP_LEVELS, 0) for name in "AB" for net in self.inputs[name])
        elif self.kind in RAM_LUTS:
            address = re.compile(
                f"ADDR{pin[-1]}" if re.fullmatch("DO[A-H]", pin) else r"A\d?|DPRA\d?|ADDR_R"
            )
            yield from (
                (net, 1, 0)
                for name, nets in self.inputs.items()
                if address.fullmatch(name)
                for net in nets
            )


class Design:
    def __init__(self, netlist: Path) -> None:
        modules = json.loads(netlist.read_text())["modules"].values()
        module = next(it for it in modules if "top" in it["attributes"])
        self.cells = [Cell.parse(cell) for cell in module["cells"].values() if cell["connections"]]
        names = sorted(
            module["netnames"].items(), key=lambda it: (-it[1]["hide_name"], -it[0].count("."))
        )
        self.names: dict[int | str, str] = {
            net: name for name, about in names for net in about["bits"]
        }
        self.edges: dict[int, list[Edge]] = {}
        self.depths: dict[int, Depth] = {}
        for cell in self.cells:
            for pin, nets in cell.outputs.items():
                for bit, net in enumerate(nets):
                    if isinstance(net, int):
                        self.edges[net] = [
                            Edge(it, *cost)
                            for it, *cost in cell.edges(pin, bit)
                            if isinstance(it, int)
                        ]
                        if cell.kind in MEMORIES:
                            self.depths[net] = Depth(levels=MEMORY_LEVELS)

    def depth(self, net: int) -> Depth:
        if net not in self.depths:
            ways = [(self.depth(edge.source), edge) for edge in self.edges.get(net, [])]
            self.depths[net] = Depth(
                max((depth.levels + edge.levels for depth, edge in ways), default=0),
                max((depth.chains + edge.chains for depth, edge in ways), default=0),
            )
        return self.depths[net]

    def deepest(self) -> Depth:
        depths = [self.depth(net) for net in self.edges]
        return Depth(max(it.levels for it in depths), max(it.chains for it in depths))

    def start_of(self, net: int, measure: str) -> str:
        """The register at which the way to `net` starts that is longest by `measure`."""
        while self.edges.get(net):
            net = max(
                self.edges[net],
                key=lambda it: getattr(self.depth(it.source), measure) + getattr(it, measure),
            ).source
        return self.names.get(net, "?")

    def paths_too_deep(self) -> list[str]:
        """The deepest path into each register that is over a limit."""
        found: dict[str, tuple[Depth, str]] = {}
        for cell in (
            it for it in self.cells if not it.is_lut and not it.kind.startswith(("CARRY", "MUXF"))
        ):
            end = next(
                (self.names.get(net, "?") for nets in cell.outputs.values() for net in nets), "?"
            )
            end = re.sub(r"\[\d+\]", "", end)
            for net in (
                net for nets in cell.inputs.values() for net in nets if isinstance(net, int)
            ):
                depth = self.depth(net)
                is_too_deep = depth.levels > MAX_LEVELS or depth.chains > MAX_CHAINS
                if is_too_deep and (end not in found or depth > found[end][0]):
                    measure = "levels" if depth.levels > MAX_LEVELS else "chains"
                    found[end] = (depth, self.start_of(net, measure))
        worst = sorted(found.items(), key=lambda it: it[1], reverse=True)
        return [
            f"{depth.levels} levels, {depth.chains} chains: {start} -> {end}"
            for end, (depth, start) in worst
        ]

    def figures(self) -> list[float]:
        counts = Counter(cell.kind for cell in self.cells)
        as_ram = sum(luts * counts[kind] for kind, luts in RAM_LUTS.items())
        luts = as_ram + sum(cell.is_lut and cell.kind != "INV" for cell in self.cells)
        flops = sum(count for kind, count in counts.items() if re.fullmatch("FD[RSCP]E", kind))
        brams, depth = counts["RAMB36E2"] + counts["RAMB18E2"] / 2, self.deepest()
        megahertz = int(1e3 / LEVEL_NS / max(depth.levels, MAX_LEVELS))
        return [luts, as_ram, flops, brams, counts["URAM288"], counts["DSP48E2"], *depth, megahertz]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("netlists", nargs="+", type=Path, help="what Yosys's write_json wrote")
    sys.setrecursionlimit(100_000)
    print(f"{'module':<20}" + "".join(f"{heading:>8}" for heading in HEADINGS))
    too_deep = []
    for netlist in parser.parse_args().netlists:
        design = Design(netlist)
        print(
            f"{netlist.stem:<20}" + "".join(f"{figure:>8g}" for figure in design.figures()),
            flush=True,
        )
        too_deep += [f"{netlist.stem}: {path}\n" for path in design.paths_too_deep()]
    sys.stderr.writelines(too_deep)
    return int(bool(too_deep))


if __name__ == "__main__":
    sys.exit(main())
