"""What the user can say about a file that does not say it itself."""

from dataclasses import dataclass

from sqlad.errors import SqladError

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Settings:
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise SqladError(f"The date order is {self.date_order!r}, but it must be dmy, mdy or ymd.")
        if self.decimal not in (None, ".", ","):
            raise SqladError(f"The decimal mark is {self.decimal!r}, but it must be '.' or ','.")
        try:
            " ".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError, ValueError):
            raise SqladError(
                f"The encoding is {self.encoding!r}, but it must be a name such as utf-8, cp1252 or shift_jis."
            ) from None
