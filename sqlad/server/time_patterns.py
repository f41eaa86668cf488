"""`to_char`, `to_date` and `to_timestamp`, which BI tools write into time filters, as `strftime` and `strptime`."""

import re

from sqlad.quoting import literal
from sqlad.server.failures import UNSUPPORTED, ClientError
from sqlad.server.tokens import Token

_FUNCTIONS = {
    "to_char": ("strftime", ""),
    "to_date": ("strptime", "::DATE"),
    "to_timestamp": ("strptime", "::TIMESTAMPTZ"),
}
# A field comes before any other that it starts with.
_FIELDS = {
    **{"YYYY": "%Y", "YY": "%y", "MM": "%m", "Mon": "%b", "DDD": "%j", "DD": "%d", "Dy": "%a", "HH24": "%H"},
    **{"HH12": "%I", "HH": "%I", "MI": "%M", "SS": "%S", "MS": "%g", "US": "%f", "AM": "%p", "%": "%%"},
}
_PIECE = re.compile(rf'"(?P<quoted>[^"]*)"|(?P<field>{"|".join(_FIELDS)})|(?P<unknown>\w+)')


def rewrite_time_patterns(tokens: list[Token]) -> list[Token]:
    result = list(tokens)
    openings = []
    for index, token in enumerate(tokens):
        if token.text == "(":
            openings.append(index)
        elif token.text == ")" and openings:
            call, pattern = openings.pop() - 1, tokens[index - 1]
            if tokens[call].name in _FUNCTIONS and pattern.kind == "string" and tokens[index - 2].text == ",":
                function, cast = _FUNCTIONS[tokens[call].name]
                result[call] = tokens[call]._replace(text=function)
                result[index - 1] = pattern._replace(text=literal(_PIECE.sub(_convert, pattern.value)))
                result[index] = token._replace(text=")" + cast)
    return result


def _convert(piece: re.Match[str]) -> str:
    if piece["unknown"]:
        raise ClientError(UNSUPPORTED, f"the pattern {piece[0]!r} is not supported; use strftime or strptime")
    return _FIELDS[piece["field"]] if piece["field"] else piece["quoted"].replace("%", "%%")
