from markovcast.v1 import analyze_pb2 as _analyze_pb2
from markovcast.v1 import estimate_pb2 as _estimate_pb2
from markovcast.v1 import forecast_pb2 as _forecast_pb2
from google.protobuf import descriptor as _descriptor
from typing import ClassVar as _ClassVar

DESCRIPTOR: _descriptor.FileDescriptor
