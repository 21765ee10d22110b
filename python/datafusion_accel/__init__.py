"""Fast Parquet and Delta Lake queries, with the names of DataFusion's Python package.

>>> from datafusion_accel import SessionContext
>>> SessionContext().sql("SELECT 1 + 1 AS two").to_pydict()
{'two': [2]}
"""

import atexit

from . import _native, object_store
from ._native import DataFusionError
from .config import DataFrameWriteOptions, RuntimeEnvBuilder, SessionConfig, SQLOptions
from .context import SessionContext
from .dataframe import DataFrame
from .record_batch import RecordBatch, RecordBatchStream

__version__ = _native.VERSION

__all__ = [
    "DataFrame",
    "DataFrameWriteOptions",
    "DataFusionError",
    "RecordBatch",
    "RecordBatchStream",
    "RuntimeEnvBuilder",
    "SQLOptions",
    "SessionConfig",
    "SessionContext",
    "object_store",
]

# A script that Ctrl-C ends in the middle of a write must not leave temporary files.
atexit.register(_native.settle_writes)
