"""The command line."""

import argparse
import os
from collections.abc import Collection
from pathlib import Path

from binary import SIMD_LEVELS


def parse(workloads: Collection[str], default_chart: Path) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="run.sh",
        description="Times datafusion-accel beside DataFusion, DuckDB and Polars, checks the "
        "answers, prints a Markdown table and draws a chart. Each query's times go to standard "
        "error. Every system uses all the cores that it may; `taskset` limits them.",
    )
    add = parser.add_argument
    add("workloads", nargs="*", metavar="WORKLOAD", help=f"{', '.join(workloads)} (default: all)")
    add("--scale", type=float, default=1.0, metavar="N", help="TPC-H's scale factor (default: 1)")
    add("--runs", type=int, default=3, metavar="N", help="the best of N runs counts (default: 3)")
    add(
        "--chart",
        type=Path,
        default=default_chart,
        metavar="FILE",
        help="where to write the SVG chart (default: %(default)s)",
    )
    add(
        "--binary",
        type=Path,
        default=os.environ.get("ACCEL_BIN") or None,
        metavar="FILE",
        help="the datafusion-accel to time (default: $ACCEL_BIN, or else a new release build)",
    )
    add(
        "--simd",
        choices=["auto", *SIMD_LEVELS],
        default=os.environ.get("DATAFUSION_ACCEL_SIMD", "auto"),
        help="our kernels (default: $DATAFUSION_ACCEL_SIMD, or else the best that the CPU has)",
    )

    # These are checked now, so that a slip does not cost a build and a whole run.
    args = parser.parse_args()
    if unknown := [name for name in args.workloads if name not in workloads]:
        parser.error(f"there is no workload '{unknown[0]}'; choose from {', '.join(workloads)}")
    if not 0.001 <= args.scale <= 100_000:
        parser.error("--scale must be from 0.001 to 100000")
    if args.runs < 1:
        parser.error("--runs must be at least 1")
    if args.chart.is_dir() or not args.chart.parent.is_dir():
        parser.error(f"--chart: '{args.chart}' is not a file in a folder that exists")
    if args.binary and not (args.binary.is_file() and os.access(args.binary, os.X_OK)):
        parser.error(f"--binary: '{args.binary}' is not an executable file")
    return args
