"""The checkpoint: a JSON file that keeps the finished work of a study.

Users keep these files, so every later release must go on reading them. That fixes the keys of the
file, the settings that each study records, and the way in which fingerprints are made.
docs/studies.md describes the format.
"""

import hashlib
import json
import math
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from conftube._errors import InputError
from conftube._support.checks import Array
from conftube._support.files import require_writable, write_whole
from conftube._typing import FilePath

# The format of new files, and all that can be read. The two differ only in the critical values with
# which their rejections were counted: see `Runner.exact_traces`.
FORMAT = 2
_READABLE_FORMATS = (1, 2)
# The value of the key "kind", which tells a checkpoint from other JSON.
_KIND = "conftube study checkpoint"
# These settings are fingerprints, whose values would tell the user nothing.
_FINGERPRINTS = ("data", "uneven", "weights")
# No more than this (256 MiB) is read, so that naming a huge file by mistake cannot fill the memory.
_MOST_BYTES = 2**28
# Each save writes the whole file. Saving more often would slow down a study whose chunks are quick,
# and saving less often would lose more work when the process is killed.
_SECONDS_BETWEEN_SAVES = 0.5


class Tally(NamedTuple):
    """How far one cell of a study has got. The default is a cell that has not started."""

    runs: int = 0  # how many of its first runs are finished
    totals: Array | float = 0.0  # their totals


def fingerprint(*arrays: ArrayLike) -> str:
    """A hash of the arrays' shapes and values, which is the same on every machine."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(np.shape(array)).encode())
        digest.update(np.ascontiguousarray(array, dtype="<f8").tobytes())
    return digest.hexdigest()


def _checksum(content: dict[str, Any]) -> str:
    """A hash of all that a file holds, except for the checksum itself."""
    body = {key: value for key, value in content.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def lacks_setting(path: FilePath | None, name: str) -> bool:
    """Whether the file is a checkpoint without this setting. `Checkpoint` reports any damage."""
    if path is None:
        return False
    require_writable(path)
    try:
        with Path(path).open("rb") as file:
            return name not in json.loads(file.read(_MOST_BYTES))["settings"]
    except (OSError, ValueError, RecursionError, LookupError, TypeError):
        return False


class Checkpoint:
    """The tally of each cell of one study, kept in a file."""

    def __init__(self, path: FilePath, settings: dict[str, Any]) -> None:
        """Reads the file if it exists, and refuses it unless it was made with these settings."""
        require_writable(path)
        self._path = Path(path)
        # Passing through JSON turns tuples into lists, so that these compare equal to a file's.
        self._settings = json.loads(json.dumps(settings))
        self._last_save_time = -math.inf
        self.format = FORMAT
        self._cells: dict[str, Any] = {}  # for each cell's key, its "runs" and "totals"
        self._needs_saving = True
        if self._path.exists():
            content = self._read()
            self._require_intact(content)
            self._require_same_settings(content["settings"])
            self.format = content["format"]
            self._cells = content["cells"]
            self._needs_saving = False

    def get(self, key: str) -> Tally:
        """The tally of the cell with this key."""
        entry = self._cells.get(key)
        if not entry:
            return Tally()
        return Tally(entry["runs"], np.array(entry["totals"]))

    def put(self, key: str, tally: Tally) -> None:
        """Records a cell's tally if it is further on than the one held, and saves when due."""
        runs_held = self._cells[key]["runs"] if key in self._cells else 0
        if tally.runs <= runs_held:
            return
        self._cells[key] = {"runs": tally.runs, "totals": np.asarray(tally.totals).tolist()}
        self._needs_saving = True
        if time.monotonic() - self._last_save_time > _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        """Writes the file, whole or not at all, if it is out of date."""
        if not self._needs_saving:
            return
        content = {
            "kind": _KIND,
            "format": self.format,
            "settings": self._settings,
            "cells": self._cells,
        }
        content["sha256"] = _checksum(content)
        write_whole(self._path, json.dumps(content).encode() + b"\n")
        self._last_save_time = time.monotonic()
        self._needs_saving = False

    def _read(self) -> Any:
        try:
            with self._path.open("rb") as file:
                return json.loads(file.read(_MOST_BYTES))
        except OSError as error:
            raise self._refusal(f"cannot be read ({error.strerror})") from None
        except (ValueError, RecursionError):
            raise self._refusal(
                "is damaged, or is not a checkpoint: it is not whole JSON"
            ) from None

    def _require_intact(self, content: Any) -> None:
        if not isinstance(content, dict) or content.get("kind") != _KIND:
            raise self._refusal("is not a checkpoint of a conftube study")
        if content.get("format") not in _READABLE_FORMATS:
            raise self._refusal(
                f"has format {content.get('format')}, and this version reads formats 1 and 2"
            )
        if content.get("sha256") != _checksum(content):
            raise self._refusal("is damaged: its checksum does not match")

    def _require_same_settings(self, saved_settings: dict[str, Any]) -> None:
        """Names the first setting that differs. One that is absent counts as None."""
        for name in [*self._settings, *saved_settings]:
            saved = saved_settings.get(name)
            current = self._settings.get(name)
            if saved != current:
                detail = f"is {saved} there and {current} here"
                if name in _FINGERPRINTS:
                    detail = "differs"
                raise self._refusal(f"comes from other settings: '{name}' {detail}")

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"The checkpoint {self._path} {reason}. It is left as it is; name another file, or "
            "remove it."
        )
