"""Names the machine, the versions and the method that a run's figures hold for."""

from importlib.metadata import version

import cpuinfo

import binary
from engine import PEERS, System
from lineup import Setup


def describe(setup: Setup, scale: float, runs: int) -> list[str]:
    cpu = cpuinfo.get_cpu_info().get("brand_raw", "An unknown CPU")
    threads = "1 thread" if setup.threads == 1 else f"{setup.threads} threads"
    versions = [f"{System.OURS} {binary.version(setup.binary)}"]
    versions += [f"{peer} {version(peer.lower())}" for peer in PEERS]
    return [
        f"{cpu}, {threads}, {setup.simd} kernels; scale {scale:g}, best of {runs}.",
        ", ".join(versions) + ".",
    ]
