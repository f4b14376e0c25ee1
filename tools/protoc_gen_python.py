"""A buf plugin that writes the package markovcast.v1: messages, their types, and service stubs.

gRPC's Python generator is published only inside grpcio-tools' protoc, which buf cannot call for it.
"""

import sys
import tempfile
from pathlib import Path

from google.protobuf.compiler.plugin_pb2 import CodeGeneratorRequest, CodeGeneratorResponse
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from grpc_tools import protoc


def package_index(files: list[FileDescriptorProto]) -> str:
    """Gathers every message and enum, so that users need not know which file holds which."""
    lines = ["# Generated from proto/. DO NOT EDIT.", '"""The messages and enums of the API."""']
    for file in files:
        module = Path(file.name).stem + "_pb2"
        names = [message.name for message in file.message_type]
        for enum in file.enum_type:
            names += [enum.name, *(value.name for value in enum.value)]
        lines += [f"from .{module} import {name} as {name}" for name in sorted(names)]
    return "\n".join(lines) + "\n"


def generate(request: CodeGeneratorRequest, scratch: Path) -> CodeGeneratorResponse:
    files = [file for file in request.proto_file if file.name in request.file_to_generate]
    descriptors = scratch / "descriptors"
    descriptors.write_bytes(FileDescriptorSet(file=request.proto_file).SerializeToString())
    services = [file for file in files if file.service]
    for generator, inputs in ("python", files), ("pyi", files), ("grpc_python", services):
        flags = [f"--descriptor_set_in={descriptors}", f"--{generator}_out={scratch}"]
        if protoc.main(["protoc", *flags, *(file.name for file in inputs)]):
            return CodeGeneratorResponse(error=f"protoc's {generator} generator failed")
    response = CodeGeneratorResponse(supported_features=CodeGeneratorResponse.FEATURE_PROTO3_OPTIONAL)
    response.file.add(name="__init__.py", content=package_index(files))
    # Names are bare, since buf empties the output directory and so that must be v1 itself.
    for path in sorted(scratch.rglob("*.py*")):
        response.file.add(name=path.name, content=path.read_text(encoding="utf-8"))
    return response


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        answer = generate(CodeGeneratorRequest.FromString(sys.stdin.buffer.read()), Path(directory))
    sys.stdout.buffer.write(answer.SerializeToString())
