"""The checkpoint file. docs/studies.md describes its format."""

import hashlib
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

from conftube._errors import InputError
from conftube._support.checks import Array
from conftube._support.files import FilePath, require_writable, write_whole

FORMAT = 2
_FORMATS = (1, 2)  # they differ only in the cutoffs that their counts were made with
_KIND = "conftube study checkpoint"
_MOST_BYTES = 2**28
_SECONDS_BETWEEN_SAVES = 0.5


def _digest(content: dict[str, Any]) -> str:
    body = {key: value for key, value in content.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def fingerprint(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(
            repr(np.shape(array)).encode() + np.ascontiguousarray(array, dtype="<f8").tobytes()
        )
    return digest.hexdigest()


class Checkpoint:
    """For each cell of a study, the totals of its first so many runs."""

    def __init__(self, path: FilePath, settings: dict[str, Any]) -> None:
        require_writable(path)
        self._path, self._settings = Path(path), json.loads(json.dumps(settings))
        self.format = FORMAT
        self._cells: dict[str, Any] = self._load() if self._path.exists() else {}
        self._saved, self._changed = -np.inf, not self._path.exists()

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"The checkpoint {self._path} {reason}. It is left as it is; name another file, or "
            "remove it."
        )

    def _load(self) -> dict[str, Any]:
        try:
            with self._path.open("rb") as file:
                content = json.loads(file.read(_MOST_BYTES))
        except OSError as error:
            raise self._refusal(f"cannot be read ({error.strerror})") from None
        except (ValueError, RecursionError):
            raise self._refusal(
                "is damaged, or is not a checkpoint: it is not whole JSON"
            ) from None
        if not isinstance(content, dict) or content.get("kind") != _KIND:
            raise self._refusal("is not a checkpoint of a conftube study")
        if content.get("format") not in _FORMATS:
            raise self._refusal(
                f"has format {content.get('format')}, and this version reads formats 1 and 2"
            )
        self.format = content["format"]
        if content.get("sha256") != _digest(content):
            raise self._refusal("is damaged: its checksum does not match")
        theirs, ours = content["settings"], self._settings
        if differing := [key for key in {**ours, **theirs} if theirs.get(key) != ours.get(key)]:
            key = differing[0]
            detail = (
                "differs"
                if key == "data"
                else f"is {theirs.get(key)} there and {ours.get(key)} here"
            )
            raise self._refusal(f"comes from other settings: '{key}' {detail}")
        return content["cells"]

    def get(self, cell: str) -> tuple[int, Any]:
        found = self._cells.get(cell)
        return (found["runs"], np.array(found["totals"])) if found else (0, 0.0)

    def put(self, cell: str, runs: int, totals: Array) -> None:
        if runs > self._cells.get(cell, {"runs": 0})["runs"]:
            self._cells[cell], self._changed = {"runs": runs, "totals": totals.tolist()}, True
            if time.monotonic() - self._saved > _SECONDS_BETWEEN_SAVES:
                self.save()

    def save(self) -> None:
        if self._changed:
            content = {
                "kind": _KIND,
                "format": self.format,
                "settings": self._settings,
                "cells": self._cells,
            }
            write_whole(
                self._path, json.dumps({**content, "sha256": _digest(content)}).encode() + b"\n"
            )
            self._saved, self._changed = time.monotonic(), False
