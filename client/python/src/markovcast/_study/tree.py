"""YAML or JSON as a tree of uninterpreted texts with their lines.

PyYAML only parses. Its own reading of scalars is that of YAML 1.1, where `off` is false and 010 is 8.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import yaml

# Far above any server's limit. The YAML parser's time grows with the square of the depth.
_DEEPEST = 1000
_JSON_TOKEN = re.compile(r'\n|[][{}]|"[^"\\]*(?:\\.[^"\\]*)*"|[^][{}\s,:]+')
_COMMON_SLIPS = [
    (re.compile(r"[\[{,]\s*(?:\w+: +)?([\w-]+\[\d+])"), r'inside [] or {}, put quotes around "\1"'),
    (re.compile(r"^ *\t"), "indent with spaces, not tabs"),
    (re.compile(r"^\s*```"), "remove the Markdown fence"),
    (re.compile("\xa0"), "replace the no-break space with a plain one"),
    (re.compile(r"""^[\s-]*\w+: +[^\s'"{\[].*: """), 'put quotes around a value that holds ": "'),
]


class Unreadable(Exception):
    """A fault that ends the reading."""

    def __init__(self, line: int | None, description: str) -> None:
        self.line, self.description = line, description


@dataclass(slots=True, eq=False)
class Node:
    kind: Literal["scalar", "list", "mapping"]
    line: int
    text: str = ""
    plain: bool = False
    """Set for a scalar with neither quotes nor a tag."""
    children: list[Node] | tuple[()] = ()
    """A list's items, or a mapping's keys and values in turn."""

    @property
    def is_blank(self) -> bool:
        return self.plain and not self.text

    @property
    def is_null(self) -> bool:
        return self.plain and self.text in ("null", "Null", "NULL", "~")

    @property
    def is_merge_key(self) -> bool:
        return self.plain and self.text == "<<"

    def layers(self) -> Iterator[list[tuple[Node, Node]]]:
        """Yields a mapping's own entries, then those of each mapping merged in, in order of precedence."""
        own, merged = [], None
        for key, value in zip(self.children[::2], self.children[1::2], strict=True):
            if key.is_merge_key and merged is None:
                sources = value.children if value.kind == "list" else [value]
                if all(source.kind == "mapping" for source in sources):
                    merged = sources
                    continue
            own.append((key, value))
        yield own
        for source in merged or ():
            yield from source.layers()


def parse(text: str, name: str) -> Node:
    # YAML parsers refuse some JSON: surrogate pairs, and a colon on the line after its key.
    try:
        json.loads(text, parse_int=str)
    except json.JSONDecodeError as error:
        as_json = Unreadable(error.lineno, f"not valid JSON: {error.msg}")
    else:
        return _parse_json(text)
    if text.lstrip().startswith(("//", "/*")):
        raise Unreadable(1, "JSON has no comments, and those of YAML begin with #")
    try:
        return _parse_yaml(text)
    except yaml.YAMLError as error:
        if name.lower().endswith(".json") and text.lstrip().startswith("{"):
            raise as_json from None
        raise _explain(text, error) from None


def _parse_json(text: str) -> Node:
    """Takes a text that is known to be valid."""
    line = 1
    open_lists: list[list[Node]] = [[]]
    for token in _JSON_TOKEN.findall(text):
        if token == "\n":
            line += 1
        elif token in "]}":
            open_lists.pop()
        elif token in "[{":
            children: list[Node] = []
            open_lists[-1].append(Node("list" if token == "[" else "mapping", line, children=children))
            open_lists.append(children)
        elif token[0] != '"':
            open_lists[-1].append(Node("scalar", line, token, plain=True))
        elif "\\" in token:
            unescaped = json.loads(token).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
            open_lists[-1].append(Node("scalar", line, unescaped))
        else:
            open_lists[-1].append(Node("scalar", line, token[1:-1]))
    return open_lists[0][0]


def _parse_yaml(text: str) -> Node:
    root = None
    builder = _Builder(most=2_000_000 + 4 * len(text.encode()))
    for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
        line = event.start_mark.line + 1 if event.start_mark else 0
        if isinstance(event, yaml.DocumentStartEvent):
            start = line
        elif not isinstance(event, yaml.DocumentEndEvent):
            builder.take(event, line)
        elif not (document := builder.finish()).is_blank:
            if root is not None:
                raise Unreadable(start, "a second document begins here; keep one in a file")
            root = document
    if root is None:
        raise Unreadable(None, "the file is empty")
    return root


class _Builder:
    """Makes nodes of events. It refuses what would be lost or would explode: tags, and aliases that multiply."""

    def __init__(self, most: int) -> None:
        self._most, self._size = most, 0
        self._lists: list[list[Node]] = [[]]
        # Each node under way, with its anchor and the expanded size of all before it.
        self._open: list[tuple[Node, str | None, int]] = []
        # Each anchor's node and expanded size, which is zero while it is under way.
        self._anchors: dict[str | None, tuple[Node, int]] = {}

    def finish(self) -> Node:
        self._anchors.clear()
        return self._lists[0].pop()

    def take(self, event: Any, line: int) -> None:
        if isinstance(event, yaml.AliasEvent):
            node, size = self._anchors.get(event.anchor, (None, 0))
            if node is None or not size:
                raise Unreadable(
                    line, f"the alias *{event.anchor} has no anchor before it, or stands inside its own anchor"
                )
            self._add(node, size, line)
        elif isinstance(event, yaml.ScalarEvent):
            self._begin(Node("scalar", line, event.value, plain=not event.style and not event.tag), event)
            self._end()
        elif isinstance(event, yaml.CollectionStartEvent):
            children: list[Node] = []
            kind: Literal["list", "mapping"] = "list" if isinstance(event, yaml.SequenceStartEvent) else "mapping"
            self._begin(Node(kind, line, children=children), event)
            self._lists.append(children)
        elif isinstance(event, yaml.CollectionEndEvent):
            self._lists.pop()
            self._end()

    def _add(self, node: Node, size: int, line: int) -> None:
        self._lists[-1].append(node)
        self._size += size
        if self._size > self._most:
            raise Unreadable(line, f"aliases expand to more than {self._most} values")

    def _begin(self, node: Node, event: Any) -> None:
        # To YAML, the negation in "when: !main.up" or "when: ! main.up" is a tag.
        if event.tag and not event.tag.startswith("tag:yaml.org,2002:"):
            raise Unreadable(node.line, 'a value that begins with "!" needs quotes around it')
        if len(self._open) > _DEEPEST:
            raise Unreadable(node.line, "the nesting is too deep")
        self._open.append((node, event.anchor, self._size))
        if event.anchor:
            self._anchors[event.anchor] = node, 0
        self._add(node, 1 + len(node.text) // 32, node.line)

    def _end(self) -> None:
        node, anchor, before = self._open.pop()
        if anchor and self._anchors[anchor][0] is node:
            self._anchors[anchor] = node, self._size - before


def _explain(text: str, error: yaml.YAMLError) -> Unreadable:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        control = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = 1 + text.count("\n", 0, control.start()) if control else None
        return Unreadable(line, "not valid YAML: control characters are not allowed")
    line, fault = error.problem_mark.line + 1, f"not valid YAML: {error.problem}"
    lines = text.split("\n", line + 1)[: line + 1]
    for near in line, line - 1, line + 1:  # the parser can notice a line late or early
        for pattern, mend in _COMMON_SLIPS if 0 < near <= len(lines) else ():
            if match := pattern.search(lines[near - 1][:1000]):
                return Unreadable(near, f"{fault}; {match.expand(mend)}")
    if error.context_mark is not None and error.context_mark.line + 1 != line:
        fault += f", {error.context} from line {error.context_mark.line + 1}"
    return Unreadable(line, fault)
