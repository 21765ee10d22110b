"""Builds the `datafusion-accel` binary, and asks it about itself."""

import json
import subprocess
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
SIMD_LEVELS = ("avx512", "avx2", "portable")


def build() -> Path:
    command = ["cargo", "build", "--release", "--locked", "--bin", "datafusion-accel"]
    messages = output_of(*command, "--message-format=json-render-diagnostics", cwd=REPOSITORY)
    executables = [json.loads(line).get("executable") for line in messages.splitlines()]
    return Path([path for path in executables if path][-1])


def version(binary: Path) -> str:
    return output_of(binary, "--version").split()[-1]


def best_simd_level(binary: Path) -> str:
    """The level that `accel.simd = 'auto'` picks: the binary refuses any that the CPU lacks."""
    for level in SIMD_LEVELS[:-1]:
        command = [str(binary), "--command", f"SET accel.simd = '{level}'"]
        if subprocess.run(command, capture_output=True, check=False).returncode == 0:
            return level
    return SIMD_LEVELS[-1]


def output_of(*command: str | Path, cwd: Path | None = None) -> str:
    """Runs a command, whose progress and errors reach the terminal."""
    return subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, text=True, check=True).stdout
