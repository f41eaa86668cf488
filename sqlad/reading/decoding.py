"""Any text file as UTF-8 with plain line ends."""

import codecs
import re
from itertools import islice

from sqlad.errors import SqladError
from sqlad.reading.notes import quote, warn

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257"]
OTHER_PAGES = ["cp1251", "cp949", "gb18030", "cp932", "cp950", "cp1253", "cp1255", "cp1256", "cp874"]
# The byte ranges of the characters in daily use.
EVERYDAY = {
    "cp949": re.compile(rb"(?:[\x00-\x7f]|[\xa1-\xa3\xb0-\xc8][\xa1-\xfe])*"),
    "gb18030": re.compile(rb"(?:[\x00-\x7f]|[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])*"),
    "cp932": re.compile(rb"(?:[\x00-\x7f]|[\x81-\x98].)*"),
    "cp950": re.compile(rb"(?:[\x00-\x7f]|[\xa1-\xc6].)*"),
}
SAY_ENCODING = "--encoding (encoding= in Python)"
SAMPLE_BYTES = 4096
SAMPLE_WORDS = 2000
THIN_BYTES = 200

_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\xff]*(?:[0-9][\x80-\xff][0-9][\x40-\xff]*)*")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")


def to_utf8(data: bytes, encoding: str | None, name: str) -> bytes:
    encoding = _wide_encoding(data, encoding) or encoding
    if encoding:
        data = _decode(data, encoding, name).encode(errors="replace")
    if len(_CONTROL.findall(data[:SAMPLE_BYTES])) > max(len(data[:SAMPLE_BYTES]) // 20, 2):
        raise SqladError(f"Cannot read {name}: it is not CSV, TSV, JSON Lines, Parquet or an Excel workbook.")
    if not encoding and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = _guess(data.removeprefix(codecs.BOM_UTF8), name).encode()
    # Files joined with `cat` keep a mark at each joint.
    for old, new in ((codecs.BOM_UTF8, b""), (b"\0", b""), (b"\r\n", b"\n"), (b"\r", b"\n")):
        if old[:1] in data:
            data = data.replace(old, new)
    return data.removesuffix(b"\x1a")


def _wide_encoding(data: bytes, given: str | None) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero that accompanies each digit.
    even, odd = (data[start:SAMPLE_BYTES:2] for start in (0, 1))
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if not given and zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 20:
            return encoding
    return None


def _decode(data: bytes, encoding: str, name: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SqladError(
            f"Line {line:,} of {name} is not {encoding} text; give the file's encoding with {SAY_ENCODING}."
        ) from None


def _guess(data: bytes, name: str) -> str:
    words = list(dict.fromkeys(found[0] for found in islice(_FOREIGN_WORD.finditer(data), SAMPLE_WORDS)))
    # A code page spells a whole word of valid UTF-8 only by rare accident.
    valid = [word for word in words if not _ESCAPED_BYTE.search(word.decode(errors="surrogateescape"))]
    if len(valid) >= len(words) / 3:
        warn(f"Some letters of {name} are not UTF-8 like the rest, and were read as cp1252.")
        text = data.decode(errors="surrogateescape")
        return _ESCAPED_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)
    encoding = _code_page(words)
    text = _decode(data, encoding, name)
    shown = quote(words[0].decode(encoding, "replace"))
    warn(f"Read {name} as {encoding}, since it is not UTF-8; if {shown} is misspelled, give {SAY_ENCODING}.")
    return text


def _code_page(words: list[bytes]) -> str:
    from charset_normalizer import from_bytes

    # Accents are a few among ASCII letters; other scripts fill their words.
    foreign = [sum(byte > 0x7F for byte in word) >= max(len(word) / 2, 3) for word in words]
    pages = OTHER_PAGES if sum(foreign) > len(words) / 3 else LATIN_PAGES
    pages = [page for page in pages if sum(_is_word(word, page) for word in words) >= 0.8 * len(words)] or pages
    sample = b" ".join(words)
    matches = from_bytes(sample, cp_isolation=pages, threshold=1.0, enable_fallback=False)
    best = matches.best()
    # A few words are thin evidence, so the most common page wins unless it reads clearly worse.
    if best is None or any(
        pages[0] in match.could_be_from_charset
        and match.chaos <= best.chaos + 0.1
        and (len(sample) < THIN_BYTES or match.coherence >= best.coherence - 0.1)
        for match in matches
    ):
        return pages[0]
    return best.encoding


def _is_word(word: bytes, page: str) -> bool:
    """The wrong page gives mixed case, symbols between letters, or rare characters."""
    text = word.decode(page, "replace")
    if page in EVERYDAY:
        return bool(EVERYDAY[page].fullmatch(word)) and "\ufffd" not in text
    regular = text in (text.lower(), text.title()) or (page in LATIN_PAGES and text.isupper())
    regular &= page in LATIN_PAGES or text.isalpha()
    return regular and "\ufffd" not in text and not re.search(r"[a-z][\xa1-\xb6\xb8-\xbf]+[a-z]", text)
