"""A tree read into a message, by the message's descriptor."""

import difflib
import re
from functools import cache
from typing import Any

from google.protobuf.timestamp_pb2 import Timestamp

from .._errors import Violation
from .scalars import PARSERS, parse_timestamp, quote
from .tree import Node, Unreadable

_MOST_VIOLATIONS = 20

# Protobuf's implementations share no descriptor types.
Descriptor = Any
Field = Any
# Fields' names, lists' indices, and maps' keys.
Path = tuple[str | int | Node, ...]


class Decoder:
    """Goes on after a fault, so as to report several at once."""

    def __init__(self) -> None:
        self.violations: list[Violation] = []

    def message(self, node: Node, into: Any, path: Path) -> None:
        if node.kind != "mapping":
            fields = _field_names(into.DESCRIPTOR)
            return self._fail(node, path, f"expected a mapping with fields such as {fields}, found {_describe(node)}")
        into.SetInParent()
        # What a mapping sets itself, be it a field or the choice of a oneof, overrides what it merges in.
        overridden: set[str] = set()
        for layer in node.layers():
            given: dict[str, tuple[Node, Field]] = {}
            for key, value in layer:
                if (field := self._find_field(key, into.DESCRIPTOR, path)) is None:
                    continue
                claims = [field.name]
                if field.containing_oneof is not None and not value.is_null:
                    claims.append(field.containing_oneof.name)
                if not overridden.isdisjoint(claims):
                    continue
                first, rival = given.get(claims[0]) or given.get(claims[-1]) or (key, None)
                if rival is None:
                    given.update(dict.fromkeys(claims, (key, field)))
                    self._field(value, into, field, (*path, field.name))
                elif rival is field:
                    self._fail(key, path, f"{field.name} is given twice, first on line {first.line}")
                else:
                    self._fail(key, path, f"give either {rival.name} or {field.name}, not both")
            overridden.update(given)

    def _fail(self, node: Node, path: Path, description: str) -> None:
        if len(self.violations) == _MOST_VIOLATIONS:
            raise Unreadable(None, "there are more problems; mend these first")
        steps = (
            f".{step}" if isinstance(step, str) else f"[{step if isinstance(step, int) else quote(step.text)}]"
            for step in path[:40]
        )
        field = "".join(steps).removeprefix(".") + ("..." if len(path) > 40 else "")
        self.violations.append(Violation(field, description, node.line))

    def _is_name(self, key: Node, path: Path) -> bool:
        if key.kind != "scalar":
            self._fail(key, path, f"expected a name as the key, found {_describe(key)}")
        elif key.is_merge_key:
            self._fail(key, path, "<< may be given once, with a mapping or a list of mappings")
        else:
            return True
        return False

    def _find_field(self, key: Node, descriptor: Descriptor, path: Path) -> Field | None:
        field = _spellings(descriptor).get(key.text)
        # Keys at the top that begin with x- are a place to define anchors.
        if field is None and self._is_name(key, path) and (path or not key.text.startswith("x-")):
            self._fail(key, path, f"unknown field {quote(key.text)}; {_suggest(key.text, descriptor)}")
        return field

    def _field(self, node: Node, into: Any, field: Field, path: Path) -> None:
        repeated = _is_repeated(field)
        if node.is_null or (repeated and node.is_blank):
            return
        if not repeated:
            if field.message_type is not None:
                self._value(node, field, getattr(into, field.name), path)
            elif (value := self._value(node, field, None, path)) is not None:
                setattr(into, field.name, value)
        elif _is_map(field):
            self._map(node, getattr(into, field.name), field.message_type.fields_by_name["value"], path)
        elif node.kind != "list":
            advice = 'write [a, b], or begin each item with "- "'
            self._fail(node, path, f"expected a list, found {_describe(node)}; {advice}")
        else:
            items = getattr(into, field.name)
            for index, item in enumerate(node.children):
                place = items.add() if field.message_type is not None else None
                if (value := self._value(item, field, place, (*path, index))) is not None:
                    items.append(value)

    def _map(self, node: Node, into: Any, field: Field, path: Path) -> None:
        if node.kind != "mapping":
            return self._fail(node, path, f"expected a mapping by name, found {_describe(node)}")
        overridden: set[str] = set()
        for layer in node.layers():
            lines: dict[str, int] = {}
            for key, item in layer:
                if not self._is_name(key, path) or key.text in overridden:
                    continue
                if key.text in lines:
                    self._fail(key, path, f"{quote(key.text)} is given twice, first on line {lines[key.text]}")
                    continue
                lines[key.text] = key.line
                place = into[key.text] if field.message_type is not None else None
                if (value := self._value(item, field, place, (*path, key))) is not None:
                    into[key.text] = value
            overridden.update(lines)

    def _value(self, node: Node, field: Field, place: Any, path: Path) -> object | None:
        """Reads a message into its place, or returns a scalar if it is good."""
        if node.is_blank or node.is_null:
            # A forgotten capacity or demand must not pass as zero or as none.
            self._fail(node, path, "the value is missing; give one or remove the entry")
        elif place is not None and not isinstance(place, Timestamp):
            self.message(node, place, path)
        elif node.kind != "scalar":
            self._fail(node, path, f"expected a single value, found {_describe(node)}")
        else:
            try:
                if place is None:
                    return PARSERS[field.type](node.text)
                place.CopyFrom(parse_timestamp(node.text))
            except ValueError as fault:
                self._fail(node, path, str(fault))
        return None


@cache
def _spellings(descriptor: Descriptor) -> dict[str, Field]:
    return {name: field for field in descriptor.fields for name in (field.name, field.json_name)}


def _is_repeated(field: Field) -> bool:
    # Protobuf 7 has only the first spelling, and protobuf 4 only the second.
    return bool(field.is_repeated if hasattr(field, "is_repeated") else field.label == field.LABEL_REPEATED)


@cache
def _is_map(field: Field) -> bool:
    return field.message_type is not None and bool(field.message_type.GetOptions().map_entry)


def _describe(node: Node) -> str:
    return quote(node.text) if node.kind == "scalar" else f"a {node.kind}"


def _field_names(descriptor: Descriptor) -> str:
    return ", ".join(field.name for field in descriptor.fields)


def _fold(name: str) -> str:
    return re.sub("[-_ ]", "", name[:60]).lower()


def _suggest(key: str, descriptor: Descriptor) -> str:
    """Says what an unknown key was probably meant to be."""
    if key.isdecimal():
        return "if it is the end of a number, write a decimal point and no thousands separator"
    if key.partition(":")[0] in descriptor.fields_by_name:
        return "put a space after the colon"
    folded, names = _fold(key), {_fold(field.name): field.name for field in descriptor.fields}
    # Such as rate for rate_per_hour, and capacity_mw for capacity.
    partial = [name for name in names if len(folded) > 1 and (name.startswith(folded) or folded.startswith(name))]
    if close := difflib.get_close_matches(folded, names, 1, cutoff=0.72) or partial:
        return f'did you mean "{names[close[0]]}"?'
    for field in descriptor.fields:
        if field.message_type is not None and not _is_map(field) and key in field.message_type.fields_by_name:
            return f'did you mean to put it under "{field.name}"?'
    return f"the fields here are {_field_names(descriptor)}"
