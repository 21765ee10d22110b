"""Comparisons, plans and child processes for the tests."""

import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

COMMAND = Path(sysconfig.get_path("scripts"), "datafusion-accel")
# Only a hang takes this long.
TIMEOUT_SECONDS = 120


def rows_of(table):
    """Return the rows in an order of their own, and in a form in which NaN equals NaN."""
    return sorted(repr(row) for row in table.to_pylist())


def plan_of(context, query, analyze=False):
    rows = context.sql(f"EXPLAIN {'ANALYZE' if analyze else ''} {query}").to_pylist()
    return rows[-1]["plan"]


def run(*command, check=True, **options):
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=TIMEOUT_SECONDS, check=False, **options
    )
    assert not check or done.returncode == 0, done.stderr
    return done


def run_python(program, **options):
    return run(sys.executable, "-c", textwrap.dedent(program), **options)
