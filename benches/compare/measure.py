"""Times one query on every system, and checks their answers."""

import math
from dataclasses import dataclass, field
from time import perf_counter

import polars as pl

from answers import ExpectedAnswer, Strictness
from engine import Engine, FetchAnswer, System
from lineup import Lineup
from workload import Query

# These may lack a part of SQL or answer differently. We and DataFusion may not.
OTHER_SYSTEMS = [system for system in System if system not in (System.OURS, System.DATAFUSION)]
# Polars reports a panic with an exception that is not an `Exception`.
PEER_ERRORS = (Exception, pl.exceptions.PanicException)


class WrongAnswerError(Exception):
    """Our answer is not DataFusion's."""


@dataclass(frozen=True)
class Measurement:
    label: str
    # The best time of each system that gave the right answer.
    seconds: dict[System, float]
    # Why each of the others has no time.
    failures: dict[System, str] = field(default_factory=dict)


@dataclass
class Contender:
    """An engine's record on one query."""

    engine: Engine
    best_seconds: float = math.inf
    answer: FetchAnswer = pl.DataFrame

    def run(self, query: Query) -> None:
        # This frees the last run's rows before the clock starts.
        self.answer = pl.DataFrame
        start = perf_counter()
        self.answer = self.engine.run(query)
        self.best_seconds = min(self.best_seconds, perf_counter() - start)


def measure(label: str, query: Query, lineup: Lineup, runs: int) -> Measurement:
    """The systems take turns, so that a slow spell of the machine falls on all of them."""
    contenders = {system: list(map(Contender, engines)) for system, engines in lineup.items()}
    reference = contenders[System.DATAFUSION][0]
    failures: dict[System, str] = {}
    for _ in range(runs):
        for system in [system for system in contenders if system not in failures]:
            try:
                contenders[system] = run_and_keep_faster_half(contenders[system], query)
            except PEER_ERRORS as error:
                if system not in OTHER_SYSTEMS:
                    raise
                failures[system] = "failed: " + str(error).partition("\n")[0]

    fastest = {system: entries[0] for system, entries in contenders.items()}
    expected = ExpectedAnswer(query, reference.answer())
    if difference := expected.difference(fastest[System.OURS].answer(), Strictness.EXACT):
        raise WrongAnswerError(f"our answer to {label} is wrong: {difference}")
    for peer in OTHER_SYSTEMS:
        if peer not in failures:
            answer = fastest[peer].answer()
            if difference := expected.difference(answer, Strictness.SAME_VALUES):
                failures[peer] = f"answered differently: {difference}"

    seconds = {system: it.best_seconds for system, it in fastest.items() if system not in failures}
    return Measurement(label, seconds, failures)


def run_and_keep_faster_half(contenders: list[Contender], query: Query) -> list[Contender]:
    """Successive halving finds the best configuration without timing them all in each round."""
    for contender in contenders:
        contender.run(query)
    ranked = sorted(contenders, key=lambda contender: contender.best_seconds)
    return ranked[: math.ceil(len(ranked) / 2)]
