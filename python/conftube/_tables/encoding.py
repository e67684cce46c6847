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
_MIXED = "utf-8 with stray cp1252 bytes"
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
    if encoding == _MIXED:
        text = data.decode("utf-8-sig", "surrogateescape")
        return re.sub(
            "[\udc80-\udcff]",
            lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"),
            text,
        ).encode()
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
    if (place := data.find(b"\0")) >= 0 and data[place:].strip(b"\0"):
        line = data.count(b"\n", 0, place) + 1
        raise InputError(
            f"The file holds a zero byte on line {line}, so it is damaged or is not a table in any "
            "format that conftube reads."
        )
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        text = data[: error.start + 200_000].decode(errors="replace")
        stray = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", "ignore")) > 3 * stray:
            return _MIXED
        start = data.rfind(b"\n", 0, error.start) + 1
        return _legacy_encoding(data[start : start + 200_000])
    return None


def _east_asian_encoding(text: bytes) -> str | None:
    """Everyday characters keep to a narrow range of first bytes in each of these."""
    pairs = re.findall(rb"[\x81-\xfe][\x40-\xfe]", text)
    if len(pairs) < 2 or 2 * len(pairs) < 0.7 * len(text.replace(b" ", b"")):
        return None
    for encoding, pattern in (
        ("cp932", rb"[\x81-\x83\x88-\x98]."),
        ("cp949", rb"[\xa1\xb0-\xc8][\xa1-\xfe]"),
        ("gb18030", rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]"),
    ):
        usual = sum(bool(re.fullmatch(pattern, pair)) for pair in pairs)
        if usual > 0.95 * len(pairs) and "\ufffd" not in text.decode(encoding, "replace"):
            return encoding
    return None


def _legacy_encoding(sample: bytes) -> str:
    """Tables hold too few words for a general detector to tell the Latin code pages apart."""
    from charset_normalizer import from_bytes

    words = re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\x7e\x80-\xff]*", sample)[:2000]
    text = b" ".join(words)
    if east_asian := _east_asian_encoding(text):
        return east_asian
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
