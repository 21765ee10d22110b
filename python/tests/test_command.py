"""The `datafusion-accel` command that the wheel installs, and the manual's Python."""

import re
import signal
import subprocess
from pathlib import Path

import pytest
from support import COMMAND, TIMEOUT_SECONDS, run, run_python

import datafusion_accel

REPOSITORY = Path(__file__).parents[2]


def test_the_shell_runs_a_query(sales):
    query = f"SELECT sum(amount) AS total FROM '{sales}'"
    assert run(COMMAND, "-q", "--format", "csv", "-c", query).stdout == "total\n116\n"


def test_the_exit_codes_are_the_shells():
    assert run(COMMAND, "--version").stdout == f"datafusion-accel {datafusion_accel.__version__}\n"
    assert run(COMMAND, "-c", "SELECT 1 / 0", check=False).returncode == 1
    assert run(COMMAND, "--no-such-flag", check=False).returncode == 2


def test_ctrl_c_ends_a_script_with_no_traceback():
    script = ["-c", "SELECT 1", "-c", "SELECT sum(value % 2) FROM range(1000000000000000)"]
    with subprocess.Popen(
        [COMMAND, "-q", *script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as shell:
        shell.stdout.readline()
        shell.send_signal(signal.SIGINT)
        _, errors = shell.communicate(timeout=TIMEOUT_SECONDS)
    assert (shell.returncode, errors) == (130, "")


def test_tpch_runs(tmp_path):
    arguments = ["--scale", "0.01", "--queries", "1,3", "--runs", "1", "--data", tmp_path]
    assert "0 of 2 answers wrong" in run(COMMAND, "tpch", *arguments).stdout


@pytest.mark.parametrize("page", ["docs/guide/python.md", "docs/guide/delta-lake.md"])
def test_a_guide_prints_what_it_shows(page, tmp_path):
    blocks = re.findall(r"```(python|text)\n(.*?)```", (REPOSITORY / page).read_text(), re.DOTALL)
    program = "\n".join(text for language, text in blocks if language == "python")
    printed = run_python(program, cwd=tmp_path).stdout
    shown = [text for language, text in blocks if language == "text"]
    assert shown
    for text in shown:
        assert text in printed
