"""Compressed files."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from typing import Any

from conftube._errors import InputError
from conftube._support import limits
from conftube._support.text import listed

_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % i: bz2.open for i in range(1, 10)},
}
_WHAT = "Bytes in the file after decompression"


def is_packed(start: bytes) -> bool:
    return start.startswith(tuple(_OPENERS))


def unpack(data: bytes) -> bytes:
    """A spreadsheet, which is a zip file too, stays as it is."""
    try:
        if data.startswith(b"PK\x03\x04"):
            return _only_member(data)
        opener = next((each for start, each in _OPENERS.items() if data.startswith(start)), None)
        if opener is None:
            return data
        with opener(io.BytesIO(data)) as file:
            content = file.read(2**26)
            limits.within(len(content), limits.FILE_BYTES, _WHAT)
            if len(content) < 2**26:
                return content
            while file.read(2**22):  # it could be too large: measure, keeping nothing
                limits.within(file.tell(), limits.FILE_BYTES, _WHAT)
        return opener(io.BytesIO(data)).read()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"The compressed file is damaged: {error}") from None


def _only_member(data: bytes) -> bytes:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            return data
        members = [
            m
            for m in archive.infolist()
            if not m.is_dir() and not m.filename.startswith(("__MACOSX", "."))
        ]
        if len(members) != 1:
            raise InputError(
                "The zip file holds "
                f"{listed((m.filename for m in members), most=5) or 'nothing'}, not one table. "
                "Unpack the one that you want."
            )
        limits.within(members[0].file_size, limits.FILE_BYTES, _WHAT)
        return archive.read(members[0])
    except (zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(
            f"The file starts as a zip or spreadsheet file, but cannot be read: {error}"
        ) from None
