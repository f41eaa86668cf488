"""Parameters reach DuckDB as values. Only their declared types are written into the SQL."""

import json
import re
from collections.abc import Callable, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

import duckdb

from sqlad.server.failures import BAD_DATA, PAST_LIMIT, ClientError
from sqlad.server.pg_types import BY_OID, TEXT, TYPES, WireType, named_type
from sqlad.server.tokens import Token, join

Value = str | list[Any] | None
"""A parameter in PostgreSQL's text form, or a list of them."""
Types = Sequence[WireType | None]

MOST_PARAMETERS = 32767


def _places(tokens: Sequence[Token]) -> set[int]:
    return {int(token.text[1:10]) - 1 for token in tokens if token.kind == "parameter"}


def declared_types(tokens: Sequence[Token], oids: Sequence[int]) -> list[WireType | None]:
    """The type of each parameter; None where the client left it open."""
    places = _places(tokens)
    if places and not 0 <= min(places) <= max(places) < MOST_PARAMETERS:
        raise ClientError(PAST_LIMIT, f"parameters are numbered from $1 to at most ${MOST_PARAMETERS}")
    types = [BY_OID.get(oid) for oid in oids]
    types += [None] * (max(places, default=-1) + 1 - len(types))
    for index, token in enumerate(tokens):
        if token.kind == "parameter" and stands_for_array(tokens, index):
            place = int(token.text[1:]) - 1
            types[place] = types[place] or WireType(TYPES["text"], is_array=True)
    return types


def stands_for_array(tokens: Sequence[Token], index: int) -> bool:
    """Whether the token is the `x` of `ANY(x)` or `x::type[]`."""
    before = [token.name for token in tokens[max(index - 2, 0) : index]]
    after = [token.name for token in tokens[index + 1 : index + 5]]
    in_any = before in (["any", "("], ["all", "("]) and after[:1] == [")"]
    return in_any or (after[:1] == ["::"] and after[2:] == ["[", "]"])


def with_casts(tokens: Sequence[Token], types: Types) -> str:
    def cast(token: Token) -> Token:
        wire = types[int(token.text[1:]) - 1] if token.kind == "parameter" else None
        if wire is None or wire.element.cast is None:
            return token
        return token._replace(text=f"CAST({token.text} AS {wire.element.cast}{'[]' * wire.is_array})")

    return join(map(cast, tokens))


def arguments(tokens: Sequence[Token], types: Types, values: Sequence[Value]) -> dict[str, Any]:
    return {str(place + 1): _argument(values[place], types[place] or TEXT) for place in _places(tokens)}


def stand_ins(types: Types) -> list[Value]:
    """Values for describing a statement before it has any."""
    return [
        ["0"] if wire and wire.is_array else "0" if wire and wire.element.name == "numeric" else None for wire in types
    ]


def infer_types(cursor: duckdb.DuckDBPyConnection, tokens: Sequence[Token], types: Types) -> list[WireType | None]:
    """Fill the open types from DuckDB's plan, and with text where it has no opinion."""
    found: dict[int, WireType] = {}

    def note(node: dict[str, Any]) -> dict[str, Any]:
        if node.get("type") == "VALUE_PARAMETER" and node["identifier"].isdigit():
            wire = named_type(node["return_type"]["id"])
            found[int(node["identifier"]) - 1] = TEXT if wire.element.name == "json" else wire
        return node

    if None in types:
        plan = cursor.execute("SELECT json_serialize_plan($1, optimize := false)", [with_casts(tokens, types)])
        json.loads(plan.fetchall()[0][0], object_hook=note)
    return [wire or found.get(place, TEXT) for place, wire in enumerate(types)]


def _argument(value: Value, wire: WireType) -> Any:
    if isinstance(value, list):
        return [_argument(item, wire) for item in value]
    if value is None or wire.element.name not in _READERS:
        return value
    try:
        return _READERS[wire.element.name](value)
    except (ValueError, InvalidOperation):
        raise ClientError(BAD_DATA, f"the parameter {value[:40]!r} is not a valid {wire.element.title}") from None


_READERS: dict[str, Callable[[str], Any]] = {
    "numeric": Decimal,
    "bytea": lambda text: bytes.fromhex(text[2:]) if text.startswith("\\x") else text.encode(),
    # JDBC appends the client's offset, which PostgreSQL ignores for these types.
    "timestamp": lambda text: re.sub(r"(?<=:\d\d)(\.\d+)?[+-][\d:]+$", r"\1", text),
    "date": lambda text: re.sub(r" [+-][\d:]+$", "", text),
}
