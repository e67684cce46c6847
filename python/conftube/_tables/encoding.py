"""From bytes in any usual encoding to UTF-8."""

import codecs
import re

from conftube._errors import InputError
from conftube._tables.options import Reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNS = "°µ±²³€£¥§×‰–—‘’“”…\xa0"
# Code pages that keep ASCII letters, with the other letters of the languages that use them.
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
_LATIN = {
    "cp1252": _WESTERN,
    "cp1250": "áäąćčďéęěíłľńňóôöőřśšťúůüűýźżž",
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
}
_OTHERS = ["cp1251", "koi8_r", "cp866", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "big5",
           "euc_kr", "euc_jp", "cp874"]  # fmt: skip


def to_utf8(data: bytes, reading: Reading) -> bytes:
    encoding = reading.encoding or _guess(data)
    if encoding is None:
        return data.removeprefix(codecs.BOM_UTF8)
    if reading.encoding is None:
        reading.guess(f"encoding {encoding}", "encoding")
    try:
        return data.decode(encoding).removeprefix("\ufeff").encode()
    except UnicodeError as error:
        raise InputError(
            f"The file is not valid {encoding} text ({error}). Name its encoding with --encoding."
        ) from None


def _guess(data: bytes) -> str | None:
    """None stands for UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 > 2 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if b"\0" in head.rstrip(b"\0"):
        raise InputError("The file is not a table in any format that conftube reads.")
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        start = data.rfind(b"\n", 0, error.start) + 1
        return _legacy_encoding(data[start : start + 200_000])
    return None


def _legacy_encoding(sample: bytes) -> str:
    """Tables hold too few words for a general detector to tell the Latin code pages apart."""
    from charset_normalizer import from_bytes

    words = re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", sample)[:2000]
    text = b" ".join(words)
    foreign = sum(byte > 127 for byte in text)
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{4,}|(?<!\S)[\x80-\xff]{2,}(?!\S)", text)))
    if in_runs > foreign / 2:
        best = from_bytes(text, cp_isolation=_OTHERS).best()
        if best is not None:
            return best.encoding

    def oddness(encoding: str) -> int:
        decoded = text.decode(encoding, "replace")
        usual = _LATIN[encoding] + _LATIN[encoding].upper() + _SIGNS
        odd = sum(not letter.isascii() and letter not in usual for letter in decoded)
        misplaced = re.findall(r"[a-z][À-Þ]|[^\W\d_][°±³£¥§‰…“‘][^\W\d_]", decoded)
        return odd + len(misplaced) + 10 * decoded.count("\ufffd")

    return min(_LATIN, key=oddness)
