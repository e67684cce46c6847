"""Decompresses gzip, xz, bzip2 and zip files, and refuses those that would grow too large."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from conftube._errors import InputError
from conftube._support import limits
from conftube._support.text import listed

ZIP_SIGNATURE = b"PK\x03\x04"

# How to open each compressed format, by its first bytes. Text could start with bzip2's "BZh", so
# its signature takes in the block size (1 to 9) and the first block's marker too.
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % block_size: bz2.open for block_size in range(1, 10)},
}

# A zip file with one of these members is a spreadsheet: .xlsx has the first, and .ods the second.
_SPREADSHEET_MEMBERS = {"[Content_Types].xml", "content.xml"}

# Members that start so are added by the operating system, and are not the user's files.
_HIDDEN_PREFIXES = ("__MACOSX", ".")

# Content below this size is decompressed once. Anything larger is decompressed twice, first only to
# measure it, so that a small file that expands enormously is refused before it fills the memory.
_ONE_PASS_BYTES = 2**26
_MEASURING_PIECE_BYTES = 2**22


def check_unpacked_size(size: int) -> None:
    limits.within(size, limits.FILE_BYTES, "Bytes in the file after decompression")


def is_packed(start: bytes) -> bool:
    """Whether these are the first bytes of a gzip, xz or bzip2 file."""
    return start.startswith(tuple(_OPENERS))


def unpack(data: bytes) -> bytes:
    """The content of a compressed file. Any other file, or a spreadsheet, is returned as it is."""
    try:
        if data.startswith(ZIP_SIGNATURE):
            return _only_member(data)
        for signature, opener in _OPENERS.items():
            if data.startswith(signature):
                return _decompress(data, opener)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"The compressed file is damaged: {error}") from None
    return data


def _decompress(data: bytes, opener: Callable[..., Any]) -> bytes:
    with opener(io.BytesIO(data)) as file:
        content = file.read(_ONE_PASS_BYTES)
        check_unpacked_size(len(content))
        if len(content) < _ONE_PASS_BYTES:
            return content
        while file.read(_MEASURING_PIECE_BYTES):
            check_unpacked_size(file.tell())
    return opener(io.BytesIO(data)).read()


def _only_member(data: bytes) -> bytes:
    """The one file in a zip archive, or the archive itself if it is a spreadsheet."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if _SPREADSHEET_MEMBERS & set(archive.namelist()):
            return data
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith(_HIDDEN_PREFIXES)
        ]
        if len(members) != 1:
            names = listed((member.filename for member in members), most=5) or "nothing"
            raise InputError(
                f"The zip file holds {names}, not one table. Unpack the one that you want."
            )
        check_unpacked_size(members[0].file_size)
        return archive.read(members[0])
    except (zipfile.BadZipFile, RuntimeError) as error:  # RuntimeError: it needs a password
        raise InputError(
            f"The file starts as a zip or spreadsheet file, but cannot be read: {error}"
        ) from None
