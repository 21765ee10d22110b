"""Formats the results as text."""

from collections.abc import Sequence

from engine import PEERS, System
from measure import Measurement
from summary import Summary

LABEL_WIDTH = 34


def times_heading(title: str) -> str:
    return f"\n{title + ' (ms)':{LABEL_WIDTH}}" + "".join(f"{system:>18}" for system in System)


def times_row(measurement: Measurement) -> str:
    seconds = measurement.seconds
    cells = [f"{seconds[system] * 1e3:.1f}" if system in seconds else "-" for system in System]
    return f"{measurement.label:{LABEL_WIDTH}}" + "".join(f"{cell:>18}" for cell in cells)


def markdown(summaries: Sequence[Summary], conditions: Sequence[str]) -> str:
    heading = [
        "Workload",
        *PEERS,
        "The fastest on each query",
        "Our worst query against DataFusion",
    ]
    rows = [heading, ["---"] * len(heading), *map(cells, summaries)]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    lines += ["", "Each figure is a peer's time over ours, as a geometric mean over the queries."]
    lines += conditions
    left_out = [
        f"- {system} on `{measurement.label}` {reason}"
        for summary in summaries
        for measurement in summary.measurements
        for system, reason in measurement.failures.items()
    ]
    if left_out:
        lines += ["", "Left out of that peer's mean:", "", *left_out]
    return "\n".join(lines)


def cells(summary: Summary) -> list[str]:
    ratios = [summary.speedup.get(peer) for peer in PEERS]
    ratios += [summary.speedup_over_fastest_peer, summary.worst_speedup_over_datafusion]
    return [summary.title, *("-" if ratio is None else f"{ratio:.2f}×" for ratio in ratios)]
