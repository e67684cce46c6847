"""Turns text in any usual encoding into UTF-8.

The evidence is taken from the strongest to the weakest: a byte order mark, the zero bytes of
UTF-16, and whether the bytes are valid UTF-8. What remains is a legacy code page, which only the
look of its words can identify. A table holds too few words for a general detector to tell the
Latin code pages apart, so those are scored here, and the detector is asked only about other
scripts. The thresholds are reasonable choices, and a wrong guess garbles labels but not digits.
"""

import codecs
import re

from conftube._errors import InputError
from conftube._tables.options import Reading

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# In UTF-16, each ASCII character has a zero byte, always on the same side, so up to half of the
# bytes are zero. This smaller share leaves room for a table with much text in another script.
_UTF16_ZERO_SHARE = 1 / 8
_UTF16_SAMPLE_BYTES = 4096

# A UTF-8 file to which a Windows program has added some lines. It is recognised by having more than
# so many characters outside ASCII for each byte that is not valid UTF-8.
_MIXED = "utf-8 with stray cp1252 bytes"
_CHARACTERS_PER_STRAY_BYTE = 3

# Python's "surrogateescape" decodes an invalid byte b as the character with this number plus b.
_ESCAPE_OFFSET = 0xDC00
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_REPLACEMENT = "\ufffd"  # what "replace" decodes an invalid byte as

# How much is examined, from the first invalid byte on. These only bound the time.
_SAMPLE_BYTES = 200_000
_SAMPLE_WORDS = 2000

# A word with a byte outside ASCII. After that byte it may hold any byte from 0x40 on, since the
# second byte of a two-byte character can look like an ASCII letter or sign.
_FOREIGN_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][\x40-\x7e\x80-\xff]*")

# Latin words have an accent here and there. Other scripts give long runs of bytes outside ASCII, or
# whole words of them.
_NON_LATIN_RUN = re.compile(rb"[\x80-\xff]{4,}|(?<!\S)[\x80-\xff]{2,}(?!\S)")
_NON_LATIN_ENCODINGS = [
    *("cp1251", "koi8_r", "cp866"),  # Cyrillic
    *("cp1253", "cp1255", "cp1256"),  # Greek, Hebrew and Arabic
    *("cp932", "gb18030", "big5", "euc_kr", "euc_jp"),  # Japanese, Chinese and Korean
    "cp874",  # Thai
]

# Japanese, Korean and Chinese take two bytes for a character, and in each encoding the everyday
# characters keep to a narrow range of first bytes.
_TWO_BYTE_CHARACTER = re.compile(rb"[\x81-\xfe][\x40-\xfe]")
_EVERYDAY_CHARACTERS = {
    "cp932": re.compile(rb"[\x81-\x83\x88-\x98]."),  # punctuation, kana and the common kanji
    "cp949": re.compile(rb"[\xa1\xb0-\xc8][\xa1-\xfe]"),  # punctuation and Hangul
    "gb18030": re.compile(rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]"),  # punctuation and the common hanzi
}
# At least this share of the words' bytes must form such pairs. In Latin words, only an accented
# letter and the one after it look like a pair, so their share is seldom this high.
_LEAST_PAIRED_SHARE = 0.7
# More than this share of the pairs must be everyday characters, which allows for a rare name.
_LEAST_EVERYDAY_SHARE = 0.95

# The Latin code pages, each with the accented letters of the languages that use it. The first wins
# a tie, so the commonest comes first.
_WESTERN_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
_LATIN_LETTERS = {
    "cp1252": _WESTERN_LETTERS,  # Windows, western Europe
    "cp1250": "áäąćčďéęěíłľńňóôöőřśšťúůüűýźżž",  # Windows, central Europe
    "mac_roman": _WESTERN_LETTERS,  # old Macs
    "cp850": _WESTERN_LETTERS,  # DOS
}
# The other characters that are to be expected in a table.
_USUAL_SIGNS = "°µ±²³€£¥§×‰–—‘’“”…\xa0"
# What a wrong code page makes of an accent: a capital after a small letter, or a sign in a word.
_MISPLACED = re.compile(r"[a-z][À-Þ]|[^\W\d_][°±³£¥§‰…“‘][^\W\d_]")
# A byte that a code page does not define at all counts as much as this many odd characters.
_UNDEFINED_BYTE_PENALTY = 10


def to_utf8(data: bytes, reading: Reading) -> bytes:
    """The text in UTF-8, without a byte order mark."""
    encoding = reading.encoding or _guess_encoding(data)
    if encoding is None:
        return data.removeprefix(codecs.BOM_UTF8)
    if reading.encoding is None:
        reading.guess(f"encoding {encoding}", "encoding")
    if encoding == _MIXED:
        return _decode_mixed(data).encode()
    try:
        return data.decode(encoding).removeprefix("\ufeff").encode()
    except UnicodeError as error:
        raise InputError(
            f"The file is not valid {encoding} text ({error}). Name its encoding with --encoding."
        ) from None


def _decode_mixed(data: bytes) -> str:
    """Decodes as UTF-8 what is valid, and every other byte as cp1252."""

    def as_cp1252(escaped: re.Match[str]) -> str:
        byte = ord(escaped[0]) - _ESCAPE_OFFSET
        return bytes([byte]).decode("cp1252", "replace")

    return _ESCAPED_BYTE.sub(as_cp1252, data.decode("utf-8-sig", "surrogateescape"))


def _guess_encoding(data: bytes) -> str | None:
    """The name of the encoding, or None for UTF-8, which needs no conversion."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    utf16 = _unmarked_utf16(data[:_UTF16_SAMPLE_BYTES])
    if utf16 is not None:
        return utf16
    _refuse_zero_bytes(data)
    if data.isascii():
        return None
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return _encoding_of_invalid_utf8(data, error.start)
    return None


def _unmarked_utf16(head: bytes) -> str | None:
    """The kind of UTF-16, if zero bytes are common at either the even or the odd positions."""
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    many = len(head) * _UTF16_ZERO_SHARE
    if max(even_zeros, odd_zeros) > many and min(even_zeros, odd_zeros) < many / 2:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _refuse_zero_bytes(data: bytes) -> None:
    """Text has no zero bytes, except perhaps as padding at its very end."""
    first_zero = data.find(b"\0")
    if first_zero >= 0 and data[first_zero:].strip(b"\0"):
        line = data.count(b"\n", 0, first_zero) + 1
        raise InputError(
            f"The file holds a zero byte on line {line}, so it is damaged or is not a table in any "
            "format that conftube reads."
        )


def _encoding_of_invalid_utf8(data: bytes, first_invalid: int) -> str:
    text = data[: first_invalid + _SAMPLE_BYTES].decode(errors="replace")
    outside_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if outside_ascii > _CHARACTERS_PER_STRAY_BYTE * text.count(_REPLACEMENT):
        return _MIXED
    # The start of a line cannot be the middle of a two-byte character.
    line_start = data.rfind(b"\n", 0, first_invalid) + 1
    return _legacy_encoding(data[line_start : line_start + _SAMPLE_BYTES])


def _legacy_encoding(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # Digits, separators and plain words read the same in every candidate, so they are left out.
    words = b" ".join(_FOREIGN_WORD.findall(sample)[:_SAMPLE_WORDS])
    east_asian = _east_asian_encoding(words)
    if east_asian is not None:
        return east_asian

    outside_ascii = sum(byte >= 0x80 for byte in words)
    in_runs = sum(len(run) for run in _NON_LATIN_RUN.findall(words))
    if in_runs > outside_ascii / 2:
        detected = from_bytes(words, cp_isolation=_NON_LATIN_ENCODINGS).best()
        if detected is not None:
            return detected.encoding
    return min(_LATIN_LETTERS, key=lambda encoding: _oddness(words, encoding))


def _east_asian_encoding(words: bytes) -> str | None:
    pairs = _TWO_BYTE_CHARACTER.findall(words)
    word_bytes = len(words.replace(b" ", b""))
    if len(pairs) < 2 or 2 * len(pairs) < _LEAST_PAIRED_SHARE * word_bytes:
        return None
    for encoding, pattern in _EVERYDAY_CHARACTERS.items():
        everyday = [pair for pair in pairs if pattern.fullmatch(pair)]
        looks_right = len(everyday) > _LEAST_EVERYDAY_SHARE * len(pairs)
        if looks_right and _REPLACEMENT not in words.decode(encoding, "replace"):
            return encoding
    return None


def _oddness(words: bytes, encoding: str) -> int:
    """How many things look wrong when the words are read in this Latin code page."""
    text = words.decode(encoding, "replace")
    letters = _LATIN_LETTERS[encoding]
    expected = letters + letters.upper() + _USUAL_SIGNS
    unexpected = sum(not character.isascii() and character not in expected for character in text)
    misplaced = len(_MISPLACED.findall(text))
    return unexpected + misplaced + _UNDEFINED_BYTE_PENALTY * text.count(_REPLACEMENT)
