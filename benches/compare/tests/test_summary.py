import pytest

from engine import System
from measure import Measurement
from summary import summarize

OURS, DATAFUSION, DUCKDB = System.OURS, System.DATAFUSION, System.DUCKDB


def test_figures_are_geometric_means_over_the_queries_that_a_peer_answered() -> None:
    summary = summarize(
        "title",
        [
            Measurement("a", {OURS: 1, DATAFUSION: 2, DUCKDB: 0.5}),
            Measurement("b", {OURS: 10, DATAFUSION: 80}),
        ],
    )
    assert summary.speedup == pytest.approx({DATAFUSION: 4, DUCKDB: 0.5})
    assert summary.speedup_over_fastest_peer == pytest.approx(2)
    assert summary.worst_speedup_over_datafusion == 2
