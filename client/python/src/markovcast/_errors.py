"""What the package raises."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import grpc
from google.protobuf.message import DecodeError
from google.rpc import error_details_pb2, status_pb2


@dataclass(frozen=True)
class Violation:
    """One thing wrong with one field of a request or a study file."""

    field: str
    """The path from the top, such as system.components[0].states[1].capacity. It can be empty."""
    description: str
    """What is wrong, and how to mend it."""
    line: int | None = None
    """The line in a study file, from 1."""

    def __str__(self) -> str:
        return f"{self.field}: {self.description}" if self.field else self.description


class StudyError(ValueError):
    """A study file cannot be read."""

    def __init__(self, path: str, violations: Iterable[Violation]) -> None:
        self.path = path
        self.violations = tuple(violations)
        super().__init__(path, self.violations)

    def __str__(self) -> str:
        return "\n".join(f"{self.path}:{v.line}: {v}" if v.line else f"{self.path}: {v}" for v in self.violations)


class Error(Exception):
    """A call failed."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message
        self.reason = ""
        """The server's name for the cause, such as LIMIT_EXCEEDED. Empty if the failure is not the server's own."""
        self.metadata: dict[str, str] = {}
        """What goes with the reason, such as the name of the `limit`."""
        self.violations: tuple[Violation, ...] = ()
        """The request's fields at fault."""
        self.omitted_violations = 0
        """How many more did not fit in the status."""
        self.retry_after = 0.0
        """The seconds that the server asks the client to wait."""

    def __str__(self) -> str:
        # The server's message may be cut short.
        unsaid = [f"  {violation}" for violation in self.violations if violation.description not in self.message]
        return "\n".join([f"{self.code.name}: {self.message}", *unsaid])


def from_rpc(failure: Any) -> Error:
    """Converts a blocking or an asyncio RpcError, which share their methods but no type that has them."""
    if failure.code() == grpc.StatusCode.INTERNAL and "deserializing response" in (failure.details() or ""):
        return undecodable()
    return from_status(failure.code(), failure.details(), failure.trailing_metadata())


def from_status(code: grpc.StatusCode, message: str | None, trailers: Iterable[tuple[str, Any]] | None) -> Error:
    error = Error(code, message or "")
    for key, value in trailers or ():
        if key == "grpc-status-details-bin":
            with suppress(DecodeError, ValueError):  # the code and the message are still worth having
                _add_details(error, status_pb2.Status.FromString(value))
    return error


def _add_details(error: Error, status: status_pb2.Status) -> None:
    for detail in status.details:
        if detail.Unpack(info := error_details_pb2.ErrorInfo()):
            error.reason, error.metadata = info.reason, dict(info.metadata)
            error.omitted_violations = int(error.metadata.get("omitted_violations", 0))
        elif detail.Unpack(retry := error_details_pb2.RetryInfo()):
            error.retry_after = retry.retry_delay.ToNanoseconds() / 1e9
        elif detail.Unpack(bad := error_details_pb2.BadRequest()):
            error.violations += tuple(Violation(v.field, v.description) for v in bad.field_violations)


def faulty_stream(fault: str) -> Error:
    return Error(grpc.StatusCode.DATA_LOSS, f"the forecast's stream is faulty: {fault}")


def undecodable() -> Error:
    fault = "the answer cannot be decoded: it is damaged, or nested deeper than the 100 messages that protobuf reads"
    return Error(grpc.StatusCode.DATA_LOSS, fault)


def closed(what: str) -> Error:
    return Error(grpc.StatusCode.CANCELLED, f"the {what} was closed")


def require(value: object, kind: type, name: str) -> None:
    """Refuses a wrong message, which might otherwise be sent and read as the right one."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a markovcast.v1.{kind.__name__}, not {type(value).__name__}")
