"""Compares a query's answer with DataFusion's."""

import math
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum, auto
from functools import cached_property

import polars as pl

from workload import Query


class Strictness(Enum):
    # The same names, types and values. Only floats may differ, by the order of their sums.
    EXACT = auto()
    # Another system has its own names and types, and its own rounding of decimals.
    SAME_VALUES = auto()


@dataclass(frozen=True)
class ExpectedAnswer:
    query: Query
    rows: pl.DataFrame

    def difference(self, actual: pl.DataFrame, strictness: Strictness) -> str | None:
        """Describes the first way in which `actual` is wrong, if there is one."""
        expected = self.rows
        if actual.height != expected.height:
            return f"{actual.height} rows, expected {expected.height}"
        if expected.is_empty():
            return None
        if actual.width != expected.width:
            return f"{actual.width} columns, expected {expected.width}"
        if strictness is Strictness.EXACT and actual.schema != expected.schema:
            return f"columns {dict(actual.schema)}, expected {dict(expected.schema)}"
        if self.query.order_is_total:
            return first_different_value(actual, expected, strictness)

        actual = actual.rename(dict(zip(actual.columns, expected.columns, strict=True)))
        actual = actual.cast(expected.schema)
        for key in self.query.sort_keys:
            if not actual[key].equals(expected[key]):
                return f"column {key} is not in the expected order"
        return None if checksum(actual) == self.checksum else "other rows than expected"

    @cached_property
    def checksum(self) -> int:
        return checksum(self.rows)


def checksum(rows: pl.DataFrame) -> int:
    """A hash of the rows that ignores their order, and takes linear time."""
    return int(rows.hash_rows().sum())


def first_different_value(
    actual: pl.DataFrame, expected: pl.DataFrame, strictness: Strictness
) -> str | None:
    for actual_column, column in zip(actual, expected, strict=True):
        pairs = zip(actual_column.to_list(), column.to_list(), strict=True)
        for row, (got, wanted) in enumerate(pairs):
            if not is_same_value(got, wanted, strictness):
                return f"{got} in row {row + 1} of column {column.name}, expected {wanted}"
    return None


def is_same_value(actual: object, expected: object, strictness: Strictness) -> bool:
    if isinstance(actual, float) and isinstance(expected, float):
        both_nan = math.isnan(actual) and math.isnan(expected)
        if both_nan or math.isclose(actual, expected, rel_tol=1e-9):
            return True
    if (
        strictness is Strictness.SAME_VALUES
        and isinstance(actual, float | Decimal)
        and isinstance(expected, float | Decimal)
    ):
        # This is how close `datafusion-accel tpch` holds its answers to the official ones.
        return math.isclose(actual, expected, rel_tol=1e-6, abs_tol=0.01)
    return actual == expected
