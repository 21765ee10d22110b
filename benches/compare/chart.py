"""Draws the results as an SVG chart, with a panel for each workload."""

import math
from collections.abc import Sequence
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from engine import System
from summary import Summary

# The background is transparent. These have a contrast of 4:1 or more on white and on GitHub's dark.
GREY, BLUE = "#737b85", "#2878e0"
COLUMNS = 3


def draw(summaries: Sequence[Summary], conditions: Sequence[str], file: Path) -> None:
    columns = min(COLUMNS, len(summaries))
    rows = math.ceil(len(summaries) / columns)
    longest = max(1.0, *(ratio for it in summaries for ratio in it.speedup.values()))
    layout = ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.1)
    # Text stays text, and the same figures give the same file.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "text.color": GREY}):
        figure = Figure(figsize=(9, 1.1 + 1.6 * rows), layout=layout)
        figure.suptitle(f"Query time relative to {System.OURS} (shorter is better)", weight="bold")
        figure.supxlabel("\n".join(conditions), fontsize="small")
        for index, summary in enumerate(summaries):
            panel = figure.add_subplot(rows, columns, index + 1)
            draw_panel(panel, summary, longest)
            panel.tick_params(labelleft=index % columns == 0)
        figure.savefig(file, format="svg", transparent=True, metadata={"Date": None})


def draw_panel(panel: Axes, summary: Summary, longest: float) -> None:
    times = {System.OURS: 1.0, **summary.speedup}
    bars = panel.barh(
        [system.value for system in System],
        [times.get(system, 0.0) for system in System],
        height=0.7,
        color=[BLUE if system is System.OURS else GREY for system in System],
    )
    labels = [f"{times[system]:.2f}×" if system in times else "no answer" for system in System]
    panel.bar_label(bars, labels, padding=4)
    panel.set_title(summary.title, loc="left", fontsize="medium", weight="bold", pad=8)
    # All panels have one scale, with room for the label of the longest bar.
    panel.set(xlim=(0, longest * 1.25), xticks=[], frame_on=False)
    panel.tick_params(length=0, labelcolor=GREY)
    panel.invert_yaxis()
