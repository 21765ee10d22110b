import os

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from datafusion_accel import SessionConfig, SessionContext

# No test may look for credentials on the network.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


@pytest.fixture
def context():
    return SessionContext(SessionConfig().with_target_partitions(2))


@pytest.fixture
def sales(tmp_path):
    path = tmp_path / "sales.parquet"
    rows = {
        "city": ["Lisbon", "Oslo", "Lisbon", "Oslo", None],
        "product": ["tea", "coffee", "coffee", "tea", "coffee"],
        "amount": [12, 30, 25, 8, 41],
    }
    pq.write_table(pa.table(rows), path)
    return path
