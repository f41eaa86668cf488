"""SQL text as tokens, so that it can be split and rewritten without touching strings or comments."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_TOKEN = re.compile(
    r"""(?P<space>(?:\s+|--[^\n\r]*)++)
    |(?P<comment>/\*)
    |(?P<string>[eE]'(?:[^'\\]+|\\.|'')*+'?|'(?:[^']+|'')*+'?|\$(?P<tag>(?:[^\W\d]\w*+)?)\$.*?(?:\$(?P=tag)\$|\Z))
    |(?P<quoted>"(?:[^"]+|"")*+"?)
    |(?P<parameter>\$[0-9]+)
    |(?P<word>[^\W\d][\w$]*)
    |(?P<number>\d[\w.]*)
    |(?P<symbol>::|.)""",
    re.VERBOSE | re.DOTALL,
)
_COMMENT_EDGE = re.compile(r"/\*|\*/")


class Token(NamedTuple):
    kind: str
    text: str
    gap: str = " "
    """The space before it; a comment counts as one."""

    @property
    def name(self) -> str:
        """An identifier, keyword or symbol as DuckDB compares it; empty for a constant."""
        if self.kind == "quoted":
            return self.value.lower()
        return self.text.lower() if self.kind in ("word", "symbol") else ""

    @property
    def value(self) -> str:
        """The text inside the quotes, if there are any."""
        quote = self.text[0]
        if quote in "'\"":
            return self.text[1:-1].replace(quote * 2, quote)
        if self.kind != "string":
            return self.text
        opening = self.text.index("$", 1) + 1 if quote == "$" else 2
        return self.text[opening : -opening if quote == "$" else -1]


def tokenize(sql: str) -> Iterator[Token]:
    place, gap = 0, ""
    while found := _TOKEN.match(sql, place):
        kind, place = found.lastgroup or "", found.end()
        if kind == "comment":
            place, gap = _comment_end(sql, place), gap + " "
        elif kind == "space":
            gap += "\n" if "\n" in found[0] else " "
        else:
            yield Token(kind, found[0], gap)
            gap = ""


def _comment_end(sql: str, start: int) -> int:
    depth = 1
    for edge in _COMMENT_EDGE.finditer(sql, start):
        depth += 1 if edge[0] == "/*" else -1
        if depth == 0:
            return edge.end()
    return len(sql)


def split(sql: str) -> list[list[Token]]:
    """The statements that are not empty."""
    statements: list[list[Token]] = [[]]
    for token in tokenize(sql):
        if token.text == ";":
            statements.append([])
        else:
            statements[-1].append(token)
    return [statement for statement in statements if statement]


def join(tokens: Iterable[Token]) -> str:
    return "".join(token.gap + token.text for token in tokens).lstrip()
