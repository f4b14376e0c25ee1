"""Text, as editors save it."""

import codecs
import re

from .tree import Unreadable

# UTF-32LE's mark begins with UTF-16LE's, so it comes first. Each pattern is an ASCII code unit.
_WIDE = {
    "UTF-32LE": rb"[^\0]\0\0\0",
    "UTF-32BE": rb"\0\0\0[^\0]",
    "UTF-16LE": rb"[^\0]\0",
    "UTF-16BE": rb"\0[^\0]",
}


def decode_text(data: bytes) -> tuple[str, bool]:
    """Returns the text with plain line ends, and whether its encoding had to be guessed."""
    text, guessed = _decode(data)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text:
        raise Unreadable(None, "this is not a text file: it holds zero bytes")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guessed


def _decode(data: bytes) -> tuple[str, bool]:
    sample = data[:4096] if b"\0" in data[:4096] else b""
    for encoding, ascii_unit in _WIDE.items():
        mark = "\ufeff".encode(encoding)
        units = re.findall(b"(?s)" + b"." * len(mark), sample)
        if data.startswith(mark) or 3 * sum(bool(re.match(ascii_unit, unit)) for unit in units) > len(units):
            try:
                return data.decode(encoding), False
            except UnicodeDecodeError:
                fault = f"this {encoding} text is cut short or mixed with another encoding; save it as UTF-8"
                raise Unreadable(None, fault) from None
    try:
        return data.decode(), False
    except UnicodeDecodeError as error:
        line = 1 + data.count(b"\n", 0, error.start)
    # The letters of a code page seldom form a valid sequence.
    valid = data.decode(errors="ignore")
    sequences, stray = len(valid) - len(valid.encode("ascii", "ignore")), len(data) - len(valid.encode())
    if sequences >= stray or data.startswith(codecs.BOM_UTF8):
        fault = "this line holds bytes that are not UTF-8, while other text in the file is; save it as UTF-8 again"
        raise Unreadable(line, fault)
    return data.decode("cp1252", "replace"), True
