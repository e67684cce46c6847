"""Writes output files whole or not at all.

The content goes to a hidden draft beside the target, which then takes the target's name in one
step. So a crash or a full disk never leaves half a file, and never destroys the old one.
"""

from __future__ import annotations

import os
import shutil
import stat
from pathlib import Path
from typing import TYPE_CHECKING

from conftube._errors import InputError

if TYPE_CHECKING:
    from conftube._typing import FilePath

_WRITE_PERMISSIONS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH

# A draft's name starts with this much of the target's. Even at four bytes to a character, the whole
# then stays under the 255 bytes that most file systems allow.
_NAME_CHARACTERS_IN_DRAFT = 40
# Its random part keeps apart the drafts of processes that write the same target.
_RANDOM_BYTES_IN_DRAFT = 6


def require_writable(path: FilePath, *inputs: FilePath | None) -> None:
    """Refuse a path that cannot be written, or that is one of the input files.

    Call this before any long work, so that the user does not wait for a refusal.
    """
    target = Path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    if target.is_file() and _is_read_only(target):
        raise InputError(f"Will not write over {target}: it is read-only. Choose another name.")
    for source in inputs:
        if source and target.exists() and os.path.exists(source) and target.samefile(source):
            raise InputError(f"Will not write over the input file {source}. Choose another name.")


def _is_read_only(file: Path) -> bool:
    """The permissions are read too, because os.access lets the superuser write anything."""
    anyone_may_write = file.stat().st_mode & _WRITE_PERMISSIONS
    return not (anyone_may_write and os.access(file, os.W_OK))


def write_whole(path: FilePath, content: bytes) -> None:
    """Write the content to the path, or raise InputError and leave any old file as it was."""
    require_writable(path)
    try:
        is_pipe_or_device = os.path.exists(path) and not os.path.isfile(path)
        if is_pipe_or_device:
            Path(path).write_bytes(content)
        else:
            # A symbolic link is followed, so that its file is replaced and the link is kept.
            _replace(Path(os.path.realpath(path)), content)
    except BrokenPipeError:
        # The reader of a pipe has stopped, as `head` does. That is no fault in the user's input.
        raise
    except OSError as error:
        raise InputError(f"Cannot write {os.fspath(path)}: {error.strerror}.") from None


def _replace(target: Path, content: bytes) -> None:
    """Put a new file in the target's place, with the permissions of the old one."""
    short_name = target.name[:_NAME_CHARACTERS_IN_DRAFT]
    random_part = os.urandom(_RANDOM_BYTES_IN_DRAFT).hex()
    draft = target.with_name(f".{short_name}.{random_part}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            # The content must be on the disk before the name points to it.
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
