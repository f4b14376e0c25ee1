"""Study files, read by the same rules as the markovcast command."""

import os
import warnings

from .. import v1
from .._errors import StudyError, Violation
from .decode import Decoder
from .text import decode_text
from .tree import Unreadable, parse

_LARGEST = 256 << 20


def load_study(path: str | os.PathLike[str]) -> v1.ForecastRequest:
    """Reads a study from a YAML 1.2 or JSON file.

    Raises StudyError, with the line and the mend, for a file that is not a study. Whether the study
    makes sense is for the server to say.
    """
    name = os.fspath(path)
    with open(name, "rb") as file:
        data = file.read(_LARGEST + 1)
    study, decoder = v1.ForecastRequest(), Decoder()
    try:
        if len(data) > _LARGEST:
            raise Unreadable(None, "the file is larger than 256 MiB")
        text, guessed = decode_text(data)
        if guessed:
            advice = "if names look wrong, save it as UTF-8"
            warnings.warn(f"{name} is not UTF-8 and was read as Windows-1252; {advice}", stacklevel=2)
        decoder.message(parse(text, name), study, ())
    except Unreadable as fault:
        decoder.violations.append(Violation("", fault.description, fault.line))
    except RecursionError:
        decoder.violations.append(Violation("", "the nesting is too deep"))
    if decoder.violations:
        raise StudyError(name, decoder.violations)
    return study
