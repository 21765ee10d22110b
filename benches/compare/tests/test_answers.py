import math
from decimal import Decimal

import polars as pl
import pytest

from answers import ExpectedAnswer, Strictness
from workload import Query

ROWS = pl.DataFrame({"key": [1, 1, 2], "text": ["a", "b", None]})
ORDERED = Query("ordered", "")
WITH_TIES = Query("with ties", "", sort_keys=["key"])
UNORDERED = Query("unordered", "", large_result=True)


def accepts(query: Query, actual: pl.DataFrame, strictness: Strictness = Strictness.EXACT) -> bool:
    return ExpectedAnswer(query, ROWS).difference(actual, strictness) is None


@pytest.mark.parametrize("strictness", Strictness)
@pytest.mark.parametrize("query", [ORDERED, WITH_TIES, UNORDERED])
def test_other_rows_are_refused(query: Query, strictness: Strictness) -> None:
    assert accepts(query, ROWS, strictness)
    for wrong in [
        pl.DataFrame(),
        ROWS.head(2),
        ROWS.drop("text"),
        ROWS[[0, 0, 2]],
        ROWS.fill_null(""),
        ROWS.with_columns(pl.col("text").reverse()),
    ]:
        assert not accepts(query, wrong, strictness), wrong


def test_rows_may_move_only_as_far_as_the_query_allows() -> None:
    queries = [ORDERED, WITH_TIES, UNORDERED]
    assert [accepts(query, ROWS[[1, 0, 2]]) for query in queries] == [False, True, True]
    assert [accepts(query, ROWS.reverse()) for query in queries] == [False, False, True]


@pytest.mark.parametrize("query", [ORDERED, WITH_TIES])
def test_only_a_peer_may_have_its_own_names_and_types(query: Query) -> None:
    for actual in [ROWS.rename({"key": "id"}), ROWS.cast({"key": pl.Int32})]:
        assert not accepts(query, actual, Strictness.EXACT)
        assert accepts(query, actual, Strictness.SAME_VALUES)


@pytest.mark.parametrize(
    ("actual", "expected", "accepted_by"),
    [
        (0.1 + 0.2, 0.3, set(Strictness)),
        (math.nan, math.nan, set(Strictness)),
        (math.nan, 0.3, set()),
        (0.300001, 0.3, {Strictness.SAME_VALUES}),
        (Decimal("25.523"), Decimal("25.522"), {Strictness.SAME_VALUES}),
        (Decimal("25.55"), Decimal("25.52"), set()),
        (10**12 + 1, 10**12, set()),
    ],
)
def test_how_close_numbers_must_be(
    actual: object, expected: object, accepted_by: set[Strictness]
) -> None:
    answer = ExpectedAnswer(ORDERED, pl.DataFrame({"n": [expected]}))
    rows = pl.DataFrame({"n": [actual]})
    assert {it for it in Strictness if answer.difference(rows, it) is None} == accepted_by
