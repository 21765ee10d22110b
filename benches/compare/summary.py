"""Reduces a workload's times to its headline figures. Each is another system's time over ours."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from engine import PEERS, System
from measure import Measurement


@dataclass(frozen=True)
class Summary:
    title: str
    # A peer's geometric mean is over the queries that it answered; one that answered none has none.
    speedup: dict[System, float]
    speedup_over_fastest_peer: float
    worst_speedup_over_datafusion: float
    measurements: Sequence[Measurement]


def summarize(title: str, measurements: Sequence[Measurement]) -> Summary:
    by_query = [speedups(measurement) for measurement in measurements]
    by_peer = {peer: [query[peer] for query in by_query if peer in query] for peer in PEERS}
    return Summary(
        title,
        speedup={peer: geometric_mean(ratios) for peer, ratios in by_peer.items() if ratios},
        speedup_over_fastest_peer=geometric_mean(min(query.values()) for query in by_query),
        worst_speedup_over_datafusion=min(by_peer[System.DATAFUSION]),
        measurements=measurements,
    )


def speedups(measurement: Measurement) -> dict[System, float]:
    seconds = measurement.seconds
    return {peer: seconds[peer] / seconds[System.OURS] for peer in PEERS if peer in seconds}
