"""Runs the comparison. `run.sh` starts this, once it has installed the peers."""

import os
import subprocess
import sys
from pathlib import Path

import polars as pl

import arguments
import binary
import chart
import conditions
import table
from datasets import Generator
from lineup import Setup, open_engines
from measure import WrongAnswerError, measure
from shell import ShellError
from summary import Summary, summarize
from workload import Workload, load_workloads


def main() -> None:
    cache = Path(os.environ["ACCEL_CACHE"]).absolute()
    workloads = load_workloads()
    args = arguments.parse(workloads, default_chart=cache / "compare" / "chart.svg")

    # Polars fixes its pool at the cores that this process may use. The others are given as many.
    threads = pl.thread_pool_size()
    os.environ["TOKIO_WORKER_THREADS"] = str(threads)
    program = args.binary.absolute() if args.binary else binary.build()
    simd = binary.best_simd_level(program) if args.simd == "auto" else args.simd
    setup = Setup(program, simd, threads)
    generator = Generator(program, cache, args.scale)
    description = conditions.describe(setup, args.scale, args.runs)

    chosen = [workloads[name] for name in args.workloads or workloads]
    summaries = [run_workload(workload, setup, generator, args.runs) for workload in chosen]
    print(file=sys.stderr)
    print(table.markdown(summaries, description), flush=True)
    chart.draw(summaries, description, args.chart)
    print(f"\nThe chart is in {args.chart}", file=sys.stderr)


def run_workload(workload: Workload, setup: Setup, generator: Generator, runs: int) -> Summary:
    datasets = {name: generator.tables(name) for name in workload.datasets}
    print(table.times_heading(workload.title), file=sys.stderr)
    measurements = []
    for dataset, tables in datasets.items():
        with open_engines(setup, tables) as lineup_for:
            for template in workload.queries:
                query = template.at_scale(generator.scale)
                measurement = measure(f"{dataset}/{query.name}", query, lineup_for(query), runs)
                print(table.times_row(measurement), file=sys.stderr)
                measurements.append(measurement)
    return summarize(workload.title, measurements)


if __name__ == "__main__":
    try:
        main()
    except (WrongAnswerError, ShellError, subprocess.CalledProcessError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
