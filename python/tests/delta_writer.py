"""Writes Delta tables from the protocol, with features that `deltalake` cannot write."""

import base64
import json
import string
import struct
import uuid
import zlib
from urllib.parse import quote

import pyarrow.parquet as pq
from pyroaring import BitMap64

BITMAP_MAGIC = 1681511377
BASE85_TO_Z85 = str.maketrans(
    string.digits + string.ascii_uppercase + string.ascii_lowercase + "!#$%&()*+-;<=>?@^_`{|}~",
    string.digits + string.ascii_lowercase + string.ascii_uppercase + ".-:+=^!/*?&<>()[]{}@%$#",
)


def z85(data):
    return base64.b85encode(data, pad=True).decode().translate(BASE85_TO_Z85)


def field(name, data_type, number=None, physical=None, nullable=True):
    """Return a field of a table's schema. With a `number`, it has a physical name too."""
    mapping = {
        "delta.columnMapping.id": number,
        "delta.columnMapping.physicalName": physical or f"col-{number}",
    }
    metadata = {} if number is None else mapping
    return {"name": name, "type": data_type, "nullable": nullable, "metadata": metadata}


def struct_of(*fields):
    return {"type": "struct", "fields": list(fields)}


class DeltaWriter:
    def __init__(self, root):
        self.root, self.actions, self.files = root, [], {}
        (root / "_delta_log").mkdir(parents=True)

    def describe(self, *fields, partitions=(), mapping=None, features=()):
        features = ["deletionVectors", *(["columnMapping"] if mapping else []), *features]
        protocol = {"readerFeatures": features, "writerFeatures": features}
        properties = {"delta.enableDeletionVectors": "true"}
        if mapping:
            properties["delta.columnMapping.mode"] = mapping
            properties["delta.columnMapping.maxColumnId"] = "99"
        metadata = {
            "id": "00000000-0000-0000-0000-000000000000",
            "format": {"provider": "parquet", "options": {}},
            "schemaString": json.dumps(struct_of(*fields)),
            "partitionColumns": list(partitions),
            "configuration": properties,
        }
        self.actions.append(
            {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **protocol}}
        )
        self.actions.append({"metaData": metadata})

    def add(self, name, rows, partition=None, statistics=None, is_absolute=False, **options):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(rows, path, **options)
        self.files[name] = {
            "path": path.resolve().as_uri() if is_absolute else quote(name, safe="/="),
            "partitionValues": partition or {},
            "size": path.stat().st_size,
            "modificationTime": 0,
            "dataChange": True,
            "stats": json.dumps({"numRecords": rows.num_rows, **(statistics or {})}),
        }
        self.actions.append({"add": self.files[name]})

    def delete(self, name, positions, is_inline=False):
        """Give the file a deletion vector, in place of any that it has."""
        bitmap = struct.pack("<I", BITMAP_MAGIC) + BitMap64(positions).serialize()
        if is_inline:
            vector = {"storageType": "i", "pathOrInlineDv": z85(bitmap)}
        else:
            key = uuid.uuid4()
            framed = struct.pack(">BI", 1, len(bitmap)) + bitmap
            checksum = struct.pack(">I", zlib.crc32(bitmap))
            (self.root / f"deletion_vector_{key}.bin").write_bytes(framed + checksum)
            vector = {"storageType": "u", "pathOrInlineDv": z85(key.bytes), "offset": 1}
        vector |= {"sizeInBytes": len(bitmap), "cardinality": len(positions)}
        self.actions.append({"remove": self.files[name]})
        self.files[name] = self.files[name] | {"deletionVector": vector}
        self.actions.append({"add": self.files[name]})

    def commit(self):
        log = self.root / "_delta_log"
        lines = "".join(json.dumps(action) + "\n" for action in self.actions)
        (log / f"{len(list(log.iterdir())):020}.json").write_text(lines)
        self.actions = []
