"""Importing this module adds `.sqlad` to polars expressions."""

import numpy as np
import polars as pl

from sqlad.detectors.options import shown
from sqlad.errors import SqladError
from sqlad.frames.arguments import Length, Options, make_request
from sqlad.frames.columns import to_rows
from sqlad.udfs.detection import score_rows

__all__ = ["Namespace"]


@pl.api.register_expr_namespace("sqlad")
class Namespace:
    """`expression.sqlad`. Type checkers cannot see a registered namespace; they accept `Namespace(expression)`."""

    def __init__(self, expression: pl.Expr) -> None:
        self._value = expression

    def score(
        self,
        *,
        method: str = "auto",
        length: Length = None,
        time: str | pl.Expr | None = None,
        train: str | pl.Expr | None = None,
        options: Options = None,
    ) -> pl.Expr:
        """The `score` column of `sqlad.scores`, for one series or, under `.over(key)`, for each.

        Without `time` the rows are taken in their own order. A struct is several channels, scored together.
        """
        request = make_request(method, length, options)
        given = {name: column for name, column in (("time", time), ("train", train)) if column is not None}
        for name, column in given.items():
            if not isinstance(column, str | pl.Expr):
                raise SqladError(f"{name} is {shown(column)}, but it must be a column's name or a polars expression")

        def run(value: pl.Series, *others: pl.Series) -> pl.Series:
            scores = np.empty(len(value))
            if len(value):
                request.check_size(len(value))
                columns = (
                    other if len(other) == len(value) else other.new_from_index(0, len(value)) for other in others
                )
                found = score_rows(request, to_rows(value, **dict(zip(given, columns, strict=True))))
                scores[found["row"]] = found["score"]
            return pl.Series(value.name, scores, nan_to_null=True)

        return pl.map_batches([self._value, *given.values()], lambda columns: run(*columns), return_dtype=pl.Float64)
