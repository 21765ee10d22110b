from dataclasses import dataclass

import polars as pl
import pytest

from engine import Engine, FetchAnswer, System
from lineup import Lineup
from measure import WrongAnswerError, measure
from workload import Query

QUERY = Query("query", "")


@dataclass
class Clock:
    now: float = 0


@dataclass
class FakeEngine(Engine):
    clock: Clock
    durations: list[float]
    answer: int = 42

    def run(self, query: Query) -> FetchAnswer:
        self.clock.now += self.durations.pop(0)
        return lambda: pl.DataFrame({"answer": [self.answer]})


@pytest.fixture
def clock(monkeypatch: pytest.MonkeyPatch) -> Clock:
    clock = Clock()
    monkeypatch.setattr("measure.perf_counter", lambda: clock.now)
    return clock


@pytest.fixture
def lineup(clock: Clock) -> Lineup:
    return {system: [FakeEngine(clock, [3, 1, 2])] for system in System}


def test_a_system_gets_the_best_run_of_its_best_configuration(clock: Clock, lineup: Lineup) -> None:
    # An engine fails if it is run more often than it has durations.
    durations: list[list[float]] = [[9], [6, 4, 7], [5, 5], [8]]
    lineup[System.DATAFUSION] = [FakeEngine(clock, each) for each in durations]
    seconds = measure("label", QUERY, lineup, runs=3).seconds
    assert seconds == dict.fromkeys(System, 1) | {System.DATAFUSION: 4}


def test_a_wrong_answer_of_ours_ends_the_run(clock: Clock, lineup: Lineup) -> None:
    lineup[System.OURS] = [FakeEngine(clock, [1], answer=41)]
    with pytest.raises(WrongAnswerError, match="41 in row 1 of column answer, expected 42"):
        measure("label", QUERY, lineup, runs=1)


def test_a_peer_that_fails_or_is_wrong_gets_no_time(clock: Clock, lineup: Lineup) -> None:
    lineup[System.DUCKDB] = [FakeEngine(clock, [])]
    lineup[System.POLARS] = [FakeEngine(clock, [1], answer=41)]
    measurement = measure("label", QUERY, lineup, runs=1)
    assert measurement.seconds.keys() == {System.OURS, System.DATAFUSION}
    assert measurement.failures.keys() == {System.DUCKDB, System.POLARS}
