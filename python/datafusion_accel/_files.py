"""Describes a table of files to the native module."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from ._expressions import NativeSortKey, SortKey, as_list, native_key
from ._settings import as_settings

if TYPE_CHECKING:
    import pyarrow as pa

Path: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = Path | Sequence[Path]
PartitionColumns: TypeAlias = "Sequence[tuple[str, pa.DataType | str]]"
SortOrders: TypeAlias = Sequence[Sequence[SortKey]]


@dataclass(frozen=True)
class FileSet:
    """The files of a table, and how to read them."""

    paths: list[str]
    format: str
    options: dict[str, str]
    extension: str
    schema: pa.Schema | None
    partitions: list[tuple[str, pa.DataType]]
    orders: list[list[NativeSortKey]]


def file_set(
    paths: Paths,
    format: str,
    options: Mapping[str, object],
    extension: str,
    schema: pa.Schema | None,
    partitions: PartitionColumns | None,
    orders: SortOrders | None = None,
) -> FileSet:
    """Return the `FileSet` of the arguments of a `read_*` method."""
    listed: list[Path] = as_list(paths)
    return FileSet(
        paths=[os.fspath(path) for path in listed],
        format=format,
        options={f"format.{name}": value for name, value in as_settings(options).items()},
        extension=extension,
        schema=schema,
        partitions=[(name, _data_type(data_type)) for name, data_type in partitions or []],
        orders=[[native_key(key) for key in order] for order in orders or []],
    )


def _data_type(data_type: pa.DataType | str) -> pa.DataType:
    import pyarrow as pa

    if not isinstance(data_type, str):
        return data_type
    if data_type not in ("string", "int"):
        raise ValueError(f"a partition's type is of pyarrow, 'string' or 'int', not {data_type!r}")
    return pa.int32() if data_type == "int" else pa.string()
