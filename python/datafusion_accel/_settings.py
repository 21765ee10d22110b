"""Spells Python's values as DataFusion's settings and options."""

from collections.abc import Mapping
from enum import Enum
from typing import Any, Protocol, runtime_checkable

# As in DataFusion's own package.
DEFAULT_LEVELS = {"brotli": 1, "gzip": 6, "zstd": 4}


@runtime_checkable
class ParquetWriterOptions(Protocol):
    """A `datafusion.ParquetWriterOptions`, whose attributes are named as the options of `COPY`."""

    column_specific_options: Any


def as_settings(options: Mapping[str, object]) -> dict[str, str]:
    """Return the `options` that are not `None`, spelled as SQL's `SET` takes them."""
    return {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in options.items()
        if value is not None
    }


def spelling(choice: str | Enum) -> str:
    """Return a string, or the value of one of the stock package's enums."""
    if isinstance(choice, Enum):
        return str(choice.value)
    if not isinstance(choice, str):
        raise TypeError(f"expected a string, not {type(choice).__name__}")
    return choice


def writer_options(
    choice: str | Enum | ParquetWriterOptions, level: int | None
) -> dict[str, object]:
    """Return the options of a `COPY` to Parquet, for a codec or for all the writer's options."""
    if not isinstance(choice, ParquetWriterOptions):
        codec = spelling(choice).lower()
        level = DEFAULT_LEVELS.get(codec) if level is None else level
        return {"format.compression": codec if level is None else f"{codec}({level})"}
    if level is not None:
        raise ValueError("give the compression level in the ParquetWriterOptions")
    options = dict(vars(choice))
    for column, own in (options.pop("column_specific_options") or {}).items():
        options |= {f"{name}::{column}": value for name, value in vars(own).items()}
    return {f"format.{name}": value for name, value in options.items()}
