"""Checkpoints: plain arrays and one JSON record in a NumPy archive, read without pickle."""

import io
import json
import logging
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

log = logging.getLogger("ucray")


class Checkpoint(NamedTuple):
    record: dict[str, Any]
    arrays: dict[str, np.ndarray]


def checkpoint_bytes(checkpoint: Checkpoint) -> bytes:
    buffer = io.BytesIO()
    arrays: dict[str, Any] = {"record": np.frombuffer(json.dumps(checkpoint.record).encode(), np.uint8)}
    np.savez(buffer, **arrays | checkpoint.arrays)
    return buffer.getvalue()


def read_checkpoint(path: Path) -> Checkpoint | None:
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
        return Checkpoint(json.loads(arrays.pop("record").tobytes()), arrays)
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        log.warning(f"The checkpoint {path} is damaged, so its run starts again.")
        return None
