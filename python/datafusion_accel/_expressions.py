"""Expressions: strings, or those that DataFusion's own package builds."""

from collections.abc import Sequence
from typing import Protocol, TypeAlias, TypeVar, runtime_checkable


@runtime_checkable
class Expr(Protocol):
    """A `datafusion.Expr`, such as `col("a") + 1`."""

    def to_bytes(self) -> bytes: ...

    def schema_name(self) -> str: ...


@runtime_checkable
class SortExpr(Protocol):
    """A `datafusion.expr.SortExpr`, such as `col("a").sort(ascending=False)`."""

    def expr(self) -> Expr: ...

    def ascending(self) -> bool: ...

    def nulls_first(self) -> bool: ...


Expression: TypeAlias = str | Expr
SortKey: TypeAlias = Expression | SortExpr
NativeExpression: TypeAlias = str | bytes
NativeSortKey: TypeAlias = tuple[NativeExpression, bool, bool]

T = TypeVar("T")


def native(expression: Expression) -> NativeExpression:
    """Return `expression` in a form that can leave the stock package's copy of DataFusion."""
    if isinstance(expression, str):
        return expression
    if isinstance(expression, Expr):
        return expression.to_bytes()
    raise TypeError(
        f"expected a column's name, SQL or a datafusion.Expr, not {type(expression).__name__}"
    )


def native_key(key: SortKey) -> NativeSortKey:
    """Return the value, whether it ascends, and whether nulls come first."""
    if isinstance(key, SortExpr):
        return native(key.expr()), key.ascending(), key.nulls_first()
    return native(key), True, False


def as_list(items: T | Sequence[T] | None) -> list[T]:
    """Return a list of several items, one or none. A string is one."""
    if items is None:
        return []
    if isinstance(items, Sequence) and not isinstance(items, str):
        return list(items)
    return [items]
