"""A row's message for an exception."""

import sys
import traceback
from pathlib import Path
from types import FrameType

from ucray.errors import InputError
from ucray.solvers.external.plugins.source_code import is_library
from ucray.solvers.protocol import Hang

LONGEST_MESSAGE = 1000  # characters of an exception's text that a row keeps


def _is_users(frame: FrameType) -> bool:
    """A plug-in's own modules count as the user's even if they are installed: they are not loaded between its runs."""
    name = str(frame.f_globals.get("__name__"))
    file = getattr(sys.modules.get(name), "__file__", None)
    return file is None or not is_library(name, Path(file).resolve().parent)


def describe_error(error: BaseException) -> str:
    """It is placed in a plug-in's own code if the traceback has any, and otherwise where it was raised."""
    if isinstance(error, MemoryError):
        return "ran out of memory"
    if isinstance(error, InputError | Hang):
        return str(error)
    places = list(traceback.walk_tb(error.__traceback__))
    users_places = [(frame, line) for frame, line in places if _is_users(frame)]
    frame, line = (users_places or places)[-1]
    file_name = Path(frame.f_code.co_filename).name
    text = f"{type(error).__name__}: {str(error)[:LONGEST_MESSAGE]} ({file_name}, line {line})"
    return text.encode(errors="replace").decode()
