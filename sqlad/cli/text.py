"""Keeping users' text as text in a terminal, a spreadsheet or JSON."""

import re

# Control characters start terminal escapes; the others break a line or reverse its direction.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^$')
_STRING_OR_NOT_FINITE = re.compile(r'("(?:[^"\\]|\\.)*")|-?(?:nan|inf(?:inity)?)', re.IGNORECASE)
_MAYBE_NOT_FINITE = re.compile("nan|inf", re.IGNORECASE)


def printable(text: str) -> str:
    """The text with control characters spelled out, as in `\\x1b`."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def width(text: str) -> int:
    """How many cells of a terminal the text takes."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def csv_cell(text: str) -> str:
    """A quoted cell that a spreadsheet shows rather than runs. Empty text is quoted, unlike NULL."""
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def strict_json(text: str) -> str:
    """DuckDB's JSON on one line, with null for NaN and infinity, which JSON lacks."""
    if _MAYBE_NOT_FINITE.search(text):
        text = _STRING_OR_NOT_FINITE.sub(lambda found: found[1] or "null", text)
    # Valid JSON has tabs and line breaks only between tokens, and the rest only inside strings.
    return _UNPRINTABLE.sub(lambda found: " " if found[0] in "\t\r\n" else f"\\u{ord(found[0]):04x}", text)
