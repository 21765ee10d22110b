"""The `datafusion-accel` shell as an engine: one process, which reads statements from a pipe."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import polars as pl

from engine import Engine, FetchAnswer, Tables, create_table_statements, sql_string
from workload import Query

END_OF_RESULT = re.compile(r"Elapsed [\d.]+ seconds\.\n")


class ShellError(Exception):
    """The shell ended before it had answered."""


@dataclass(frozen=True)
class Shell(Engine):
    statements: IO[str]
    output: IO[str]

    def run(self, query: Query) -> FetchAnswer:
        self.execute(f"EXPLAIN ANALYZE {query.sql}" if query.large_result else query.sql)
        return lambda: self.fetch(query)

    def fetch(self, query: Query) -> pl.DataFrame:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "answer.arrow")
            self.execute(f"COPY ({query.sql}) TO {sql_string(file)} STORED AS ARROW")
            rows = file.read_bytes() if file.exists() else None
        return pl.read_ipc(rows) if rows else pl.DataFrame()

    def execute(self, statement: str) -> None:
        print(f"{statement};", file=self.statements, flush=True)
        lines = []
        for line in self.output:
            if END_OF_RESULT.fullmatch(line):
                return
            lines.append(line)
        raise ShellError(f"the shell ended during `{statement}`:\n{''.join(lines).strip()}")


@contextmanager
def open_shell(binary: Path, tables: Tables, settings: Mapping[str, str]) -> Iterator[Shell]:
    # `--bail` turns an error into the end of the output. `--rc` keeps the user's settings out.
    with subprocess.Popen(
        [binary, "--bail", "--rc", os.devnull],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    ) as process:
        assert process.stdin and process.stdout
        shell = Shell(process.stdin, process.stdout)
        for name, value in settings.items():
            shell.execute(f"SET {name} = {sql_string(value)}")
        for statement in create_table_statements(tables):
            shell.execute(statement)
        yield shell
