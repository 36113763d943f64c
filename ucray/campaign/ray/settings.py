"""The settings under which Ray is imported, started or joined."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or under `uv run` it uploads the working folder
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",  # or older versions warn that this will be the default
}
# Arguments of every `ray.init`, which keep Ray's own messages out of ucray's output.
OPTIONS: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}


def _set(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@contextmanager
def environment(values: Mapping[str, str | None]) -> Iterator[None]:
    """Set these environment variables, or with None unset them, and on leaving put back what was there."""
    before = {name: os.environ.get(name) for name in values}
    _set(values)
    try:
        yield
    finally:
        _set(before)


@contextmanager
def replaced(owner: Any, **attributes: Any) -> Iterator[None]:
    """Give a module or a class of Ray's these attributes for a while. It must have them already."""
    before = {name: getattr(owner, name) for name in attributes}
    try:
        for name, value in attributes.items():
            setattr(owner, name, value)
        yield
    finally:
        for name, value in before.items():
            setattr(owner, name, value)


def without_error_printing() -> AbstractContextManager[None]:
    """Around `ray.init`, which would start a thread that prints a paragraph on each worker that dies. A row says it."""
    from ray._private import worker

    return replaced(worker, listen_error_messages=lambda *_: None)
