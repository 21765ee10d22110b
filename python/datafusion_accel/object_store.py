"""Object stores, for `SessionContext.register_object_store`.

An argument that is left out is read from the service's usual environment variables.
"""

import os
from collections.abc import Mapping, Sequence
from urllib.parse import urlencode, urlsplit

from ._files import Path
from ._settings import as_settings

__all__ = ["AmazonS3", "GoogleCloud", "Http", "LocalFileSystem", "MicrosoftAzure", "ObjectStore"]


class ObjectStore:
    """What the stores have in common. None of them connects before a query needs it."""

    def __init__(self, service: str, root: str, host: str, options: Mapping[str, object]) -> None:
        """Describe the store at `root`, which URLs name by `host`."""
        self.service, self.root, self.host = service, root, host
        self.options = as_settings(options)


class AmazonS3(ObjectStore):
    """A bucket of S3, or of a compatible store."""

    def __init__(
        self,
        bucket_name: str,
        region: str | None = None,
        access_key_id: str | None = None,
        secret_access_key: str | None = None,
        session_token: str | None = None,
        endpoint: str | None = None,
        allow_http: bool = False,
        imdsv1_fallback: bool = False,
    ) -> None:
        """Describe the bucket. An `endpoint` without TLS needs `allow_http`."""
        options = {
            "aws_region": region,
            "aws_access_key_id": access_key_id,
            "aws_secret_access_key": secret_access_key,
            "aws_session_token": session_token,
            "aws_endpoint": endpoint,
            # `AWS_ENDPOINT_URL_S3` sets this one, which would win over the other.
            "aws_endpoint_url_s3": endpoint,
            "aws_allow_http": allow_http,
            "aws_imdsv1_fallback": imdsv1_fallback,
        }
        super().__init__("s3", bucket_name, bucket_name, options)


class GoogleCloud(ObjectStore):
    """A bucket of Google Cloud Storage."""

    def __init__(self, bucket_name: str, service_account_path: Path | None = None) -> None:
        """Describe the bucket, and the JSON file with the key of a service account."""
        options = {"google_service_account": service_account_path}
        super().__init__("gcs", bucket_name, bucket_name, options)


class MicrosoftAzure(ObjectStore):
    """A container of Azure Blob Storage."""

    def __init__(
        self,
        container_name: str,
        account: str | None = None,
        access_key: str | None = None,
        bearer_token: str | None = None,
        client_id: str | None = None,
        client_secret: str | None = None,
        tenant_id: str | None = None,
        sas_query_pairs: Sequence[tuple[str, str]] | None = None,
        use_emulator: bool | None = None,
        allow_http: bool | None = None,
        use_fabric_endpoint: bool | None = None,
    ) -> None:
        """Describe the container, with one kind of credentials."""
        options = {
            "azure_storage_account_name": account,
            "azure_storage_account_key": access_key,
            "azure_storage_token": bearer_token,
            "azure_storage_client_id": client_id,
            "azure_storage_client_secret": client_secret,
            "azure_storage_tenant_id": tenant_id,
            "azure_storage_sas_key": urlencode(sas_query_pairs) if sas_query_pairs else None,
            "azure_storage_use_emulator": use_emulator,
            "azure_allow_http": allow_http,
            "azure_use_fabric_endpoint": use_fabric_endpoint,
        }
        super().__init__("azure", container_name, container_name, options)


class Http(ObjectStore):
    """A web server that takes range requests."""

    def __init__(self, url: str) -> None:
        """Describe the server of `url`."""
        parts = urlsplit(url)
        super().__init__("http", f"{parts.scheme}://{parts.netloc}", parts.netloc, {})


class LocalFileSystem(ObjectStore):
    """This machine's files."""

    def __init__(self, prefix: Path | None = None) -> None:
        """Describe the files below the folder `prefix`, or all files."""
        super().__init__("file", os.fspath(prefix or ""), "", {})
