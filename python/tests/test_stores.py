"""Object stores. The tests of S3 need the server of `scripts/with-s3.sh`."""

import os
import uuid

import datafusion
import pyarrow as pa
import pytest
from deltalake import write_deltalake

from datafusion_accel import DataFusionError
from datafusion_accel.object_store import AmazonS3, Http, LocalFileSystem, MicrosoftAzure

KEYS = {"region": "us-east-1", "access_key_id": "accel", "secret_access_key": "accel-secret"}


@pytest.fixture
def endpoint(monkeypatch):
    """Return the server's URL. A store that is made from the environment is refused there."""
    url = os.environ["ACCEL_S3_ENDPOINT"]
    defaults = {"ENDPOINT_URL": url, "ALLOW_HTTP": "true", "REGION": "us-east-1"}
    for name, value in (defaults | {"ACCESS_KEY_ID": "no", "SECRET_ACCESS_KEY": "no"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    return url


@pytest.fixture
def folder():
    return f"s3://accel/{uuid.uuid4()}"


def test_a_folder_can_stand_for_a_store(context, sales):
    context.register_object_store("data://", LocalFileSystem(sales.parent), "here")
    assert context.read_parquet("data://here/sales.parquet").count() == 5


@pytest.mark.s3
def test_a_bucket_is_written_and_read(context, sales, endpoint, folder):
    store = AmazonS3("accel", **KEYS, endpoint=endpoint, allow_http=True)
    context.register_object_store("s3://", store)
    context.read_parquet(sales).write_parquet(f"{folder}/sales.parquet")
    assert context.read_parquet(f"{folder}/").filter("amount > 20").count() == 3

    # A definition keeps the program's store, and does not turn to the environment's.
    definition = f"CREATE OR REPLACE EXTERNAL TABLE t STORED AS PARQUET LOCATION '{folder}/'"
    context.sql(definition)
    assert context.table("t").count() == 5
    with pytest.raises(DataFusionError, match=r"has registered this store.*aws\.endpoint"):
        context.sql(f"{definition} OPTIONS ('aws.endpoint' '{endpoint}')")


@pytest.mark.s3
def test_a_delta_table_in_a_bucket_takes_the_options_of_its_store(context, endpoint, folder):
    options = {**KEYS, "endpoint": endpoint, "allow_http": "true"}
    keys = {f"AWS_{name.upper()}": value for name, value in KEYS.items()}
    for number in range(3):
        rows = pa.table({"n": [number], "part": [f"a b/{number}"]})
        write_deltalake(folder, rows, mode="append", partition_by="part", storage_options=keys)
    store = ", ".join(f"'aws.{name}' '{value}'" for name, value in options.items())
    definition = f"CREATE EXTERNAL TABLE t STORED AS DELTA LOCATION '{folder}'"
    context.sql(f"{definition} OPTIONS ({store}, 'version' '1')")
    assert context.table("t").sort("n").to_pydict() == {"n": [0, 1], "part": ["a b/0", "a b/1"]}


@pytest.mark.s3
def test_a_wrong_key_is_not_shown(context, endpoint, folder):
    keys = KEYS | {"secret_access_key": "hunter2hunter2"}
    store = AmazonS3("accel", **keys, endpoint=endpoint, allow_http=True)
    with pytest.raises(DataFusionError, match="403") as raised:
        context.read_parquet(f"{folder}/", object_store=store)
    assert "hunter2" not in f"{raised.value} {store!r}"


def test_stores_are_checked_when_they_are_registered(context):
    context.register_object_store("http://", Http("http://127.0.0.1:1/any"))
    azure = {"account": "a", "use_emulator": False, "allow_http": False}
    context.register_object_store("az://", MicrosoftAzure("c", **azure, access_key="a2V5"))
    with pytest.raises(DataFusionError, match=r"(?i)access key"):
        context.register_object_store("az://", MicrosoftAzure("c", **azure, access_key="!"))
    with pytest.raises(TypeError, match=r"datafusion_accel\.object_store"):
        context.register_object_store("file://", datafusion.object_store.LocalFileSystem())
