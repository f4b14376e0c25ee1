"""Texts read as their fields' types, so that off, no and 1 are names where a name is due."""

import json
import math
import re
from collections.abc import Callable
from datetime import datetime
from functools import partial

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.timestamp_pb2 import Timestamp

# Python's own float and int would also take 1_000, spaces and digits of other scripts.
_DECIMAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?(\.?inf|infinity)|\.?nan", re.ASCII | re.IGNORECASE)
_OTHER_BASE = re.compile(r"0x[0-9a-fA-F]+|0o[0-7]+")
_TIME = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)T(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:Z|UTC|([+-])([01]\d|2[0-4])(?::?([0-5]\d))?)",
    re.ASCII,
)


def quote(text: str) -> str:
    """Shows the start of a user's text, with control characters escaped."""
    quoted = json.dumps(text if len(text) <= 60 else text[:60] + "...", ensure_ascii=False)
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in quoted)


def _boolean(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(f"expected true or false, found {quote(text)}")
    return text.lower() == "true"


def _number(text: str) -> float:
    if _DECIMAL.fullmatch(text):
        if math.isinf(number := float(text)):
            raise ValueError(f"{quote(text)} is too large a number")
        return number
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    if _OTHER_BASE.fullmatch(text) and int(text, 0) < 2**53:
        return float(int(text, 0))
    raise ValueError(
        f"expected a number such as 1250.5 or 1e-3, with a decimal point and no unit or separator, found {quote(text)}"
    )


def _whole(least: int, most: int, text: str) -> int:
    try:
        if re.fullmatch("[+-]?[0-9]{1,30}", text):
            whole = int(text)
        elif (number := _number(text)).is_integer() and abs(number) < 2**53:  # 2.0 or 1e6
            whole = int(number)
        else:
            raise ValueError
        if least <= whole <= most:
            return whole
    except ValueError:
        pass
    raise ValueError(f"expected a whole number from {least} to {most}, found {quote(text)}")


PARSERS: dict[int, Callable[[str], object]] = {
    FieldDescriptor.TYPE_STRING: str,
    FieldDescriptor.TYPE_BOOL: _boolean,
    FieldDescriptor.TYPE_DOUBLE: _number,
    FieldDescriptor.TYPE_UINT32: partial(_whole, 0, 2**32 - 1),
    FieldDescriptor.TYPE_UINT64: partial(_whole, 0, 2**64 - 1),
}


def parse_timestamp(text: str) -> Timestamp:
    """The offset from UTC is required: a guess would shift every frame."""
    try:
        match = _TIME.fullmatch(text.strip().upper().replace(" ", "T", 1).replace(" ", ""))
        if match is None:
            raise ValueError
        *clock, fraction, sign, hours, minutes = match.groups("0")
        year, month, day, hour, minute, second = map(int, clock)
        stamp = Timestamp()
        stamp.FromDatetime(datetime(year, month, day, hour, minute, second))
        stamp.seconds -= (-1 if sign == "-" else 1) * (3600 * int(hours) + 60 * int(minutes))
        stamp.nanos = int(fraction[:9].ljust(9, "0"))
        stamp.ToDatetime()  # refuses a year that the offset took out of range
    except (ValueError, OverflowError):
        examples = "2026-01-31T06:00:00Z or 2026-01-31 07:00+01:00"
        raise ValueError(f"expected a time with its zone, such as {examples}, found {quote(text)}") from None
    return stamp
