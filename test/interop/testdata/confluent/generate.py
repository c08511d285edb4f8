"""Writes samples.json with Confluent's serializers, and checks that its deserializer reads our Avro row.

Run it in this directory, after: pip install 'confluent-kafka[avro,json,protobuf,schemaregistry]' grpcio-tools
"""

import base64
import json
import subprocess
import sys
import tempfile
from datetime import datetime, timezone
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from typing import Any

from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.schema_registry.confluent.type import decimal_pb2
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf.descriptor_pb2 import FileDescriptorSet

AT = datetime(2026, 1, 2, 3, 4, 5, tzinfo=timezone.utc)
AMOUNTS = [1234, -5, 0, 128, 9007199254740993]

registry = SchemaRegistryClient.new_client({"url": "mock://samples"})
records: list[dict[str, Any]] = []


def add(topic: str, name: str, cents: int, serializers: tuple[Any, Any], key: Any, value: Any) -> None:
    parts = zip(serializers, (key, value), (MessageField.KEY, MessageField.VALUE))
    key_text, value_text = (base64.b64encode(write(data, SerializationContext(topic, part))).decode() for write, data, part in parts)
    records.append({"key": key_text, "value": value_text, "name": name, "cents": cents})


def add_avro() -> None:
    total = {"type": "bytes", "logicalType": "decimal", "precision": 20, "scale": 2}
    order = {"type": "record", "name": "shop.Order", "fields": [{"name": "total", "type": total}]}
    registry.register_schema("order", Schema(json.dumps(order), "AVRO"))
    fields = [
        {"name": "tags", "type": {"type": "map", "values": "string"}},
        {"name": "order", "type": ["null", "shop.Order"]},
        {"name": "at", "type": {"type": "long", "logicalType": "timestamp-micros"}},
    ]
    sale = Schema(json.dumps({"type": "record", "name": "shop.Sale", "fields": fields}), "AVRO", [SchemaReference("shop.Order", "order", 1)])
    serializers = AvroSerializer(registry, '"string"'), AvroSerializer(registry, sale)
    for cents in AMOUNTS:
        add("avro", "avro", cents, serializers, "avro", {"tags": {"a": "b"}, "order": {"total": Decimal(cents).scaleb(-2)}, "at": AT})


def add_json() -> None:
    serializers = JSONSerializer('{"title":"Key","type":"string"}', registry), JSONSerializer('{"title":"Sale","type":"object"}', registry)
    for cents in AMOUNTS:
        add("json", "json", cents, serializers, "json", {"order": {"total": str(Decimal(cents).scaleb(-2))}, "at": AT.isoformat()})


def add_protobuf() -> None:
    with tempfile.TemporaryDirectory() as out:
        known = FileDescriptorSet()
        for file in (*decimal_pb2.DESCRIPTOR.dependencies, decimal_pb2.DESCRIPTOR, import_module("google.protobuf.timestamp_pb2").DESCRIPTOR):
            file.CopyToProto(known.file.add())
        Path(out, "known").write_bytes(known.SerializeToString())
        subprocess.run([sys.executable, "-m", "grpc_tools.protoc", "-I.", f"--descriptor_set_in={out}/known", f"--python_out={out}", "order.proto"], check=True)
        sys.path.append(out)
        sys.modules["confluent"] = import_module("confluent_kafka.schema_registry.confluent")
        sys.modules["confluent.type"] = import_module("confluent_kafka.schema_registry.confluent.type")
        messages = import_module("order_pb2")
    serializers = ProtobufSerializer(messages.Key, registry), ProtobufSerializer(messages.Events.Sale, registry)
    for cents in AMOUNTS:
        total = decimal_pb2.Decimal(value=cents.to_bytes(cents.bit_length() // 8 + 1, "big", signed=True), precision=20, scale=2)
        sale = messages.Events.Sale(order=messages.Events.Order(total=total), at=AT, tags={"a": "b"})
        add("protobuf", '{"shop":"protobuf"}', cents, serializers, messages.Key(shop="protobuf"), sale)


def registered_schemas() -> list[dict[str, Any]]:
    schemas: list[dict[str, Any]] = []
    for subject in sorted(registry.get_subjects()):
        found = registry.get_latest_version(subject)
        schema = found.schema.to_dict() | {"subject": subject, "version": found.version, "id": found.schema_id}
        if found.schema.schema_type == "PROTOBUF":
            schema["schema"] = Path("order.proto").read_text()  # a real registry serves the descriptor it was sent as text
        schemas.append(schema)
    return sorted(schemas, key=lambda schema: schema["id"])


def check_our_row() -> None:
    samples = Path("../../../../internal/output/rowformat/testdata/v1")
    schema_id = registry.register_schema("sums-value", Schema((samples / "row.avsc").read_text(), "AVRO"))
    framed = b"\0" + schema_id.to_bytes(4, "big") + (samples / "row.avro").read_bytes()[5:]
    row = AvroDeserializer(registry)(framed, SerializationContext("sums", MessageField.VALUE))
    row["timestamp"] = round(row["timestamp"].timestamp() * 1000)
    assert row == json.loads((samples / "row.json").read_text()), row


add_avro()
add_json()
add_protobuf()
Path("samples.json").write_text(json.dumps({"schemas": registered_schemas(), "records": records}, indent=1) + "\n")
check_our_row()
