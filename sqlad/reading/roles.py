"""Which columns are the time, the value and the series. Where two answers are likely, the user is asked."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import polars as pl

from sqlad.errors import SqladError
from sqlad.reading import names
from sqlad.reading.columns import Role
from sqlad.reading.notes import listing, quote, warn
from sqlad.reading.table import FILENAME, Table

NONE = "none"
MOST_KEY_CANDIDATES = 8
MOST_KEY_COLUMNS = 3
LEAST_TIES = 10
# With fewer rows than this for each of its values, a column is a note or a serial number rather than a key.
LEAST_ROWS_A_SERIES = 4


@dataclass(frozen=True)
class Roles:
    """Names of columns. The time may be two, a date and a time of day."""

    value: Sequence[str] = ()
    time: Sequence[str] = ()
    series: Sequence[str] = ()

    def by_name(self) -> dict[str, Role]:
        given: dict[Role, Sequence[str]] = {"series": self.series, "time": self.time, "value": self.value}
        return {
            names.fold(name): role
            for role, texts in given.items()
            for text in texts
            for name in (text, *text.split(","))
        }


def pick(table: Table, asked: Roles, is_sample: bool = False) -> Roles:
    """Fill in what was not asked for. `is_sample` says that the table is a small part of the data."""
    frame = pl.DataFrame({name: column.values for name, column in table.items()})
    value = _resolve(asked.value, "--value", frame.columns)
    time, series = _resolve(asked.time, "--time", frame.columns), _resolve(asked.series, "--series", frame.columns)
    for name in {*value, *time, *series}:
        if (name in value) + (name in time) + (name in series) > 1:
            raise SqladError(f"Column {name!r} is named by two of --value, --time and --series, but can be only one.")

    def free() -> list[pl.Series]:
        return [column for column in frame if column.name not in {*value, *time, *series}]

    if not asked.time:
        time = _pick_time(free(), bool(value), table)
    _check_time(table, time)
    if not asked.series:
        clock = time_column(table, time)
        series = _series_of_sample(free(), clock) if is_sample else _pick_series(free(), clock)
    value = value or [_pick_value(free(), table, is_sample)]
    for name in value:
        _check_value(table, name)
    for name in (*time, *value):
        if note := table[name].note:
            warn(note)
    return Roles(value, time, series)


def time_column(table: Table, time: Sequence[str]) -> pl.Series | None:
    if len(time) < 2:
        return table[time[0]].values if time else None
    date, clock = sorted((table[name].values for name in time), key=lambda column: column.dtype == pl.Time)
    return pl.select(pl.lit(date).dt.combine(pl.lit(clock))).to_series().alias(date.name)


def _resolve(texts: Sequence[str], flag: str, columns: Sequence[str]) -> list[str]:
    spellings = {names.fold(name): name for name in reversed(columns)}
    found = []
    for text in texts:
        for name in [text] if names.fold(text) in spellings else text.split(","):
            if name in columns or names.fold(name) in spellings:
                found.append(name if name in columns else spellings[names.fold(name)])
            elif flag == "--value" or names.fold(name) not in (NONE, ""):
                raise SqladError(f"{flag} is {quote(name)}, but it must be one of the columns: {listing(columns, 30)}.")
    return list(dict.fromkeys(found))


def _ask(flag: str, columns: Sequence[pl.Series], otherwise: str) -> SqladError:
    found = listing([column.name for column in columns])
    subject = f"Column {found}" if len(columns) == 1 else f"Any of {found}"
    return SqladError(f"{subject} could be the {flag.removeprefix('--')}; name it with {flag}, {otherwise}.")


def _is_moment(column: pl.Series) -> bool:
    return column.dtype in (pl.Date, pl.Datetime)


def _is_text(column: pl.Series) -> bool:
    return column.dtype in (pl.String, pl.Categorical, pl.Enum)


def _rises(column: pl.Series) -> bool:
    """Allows for restarts, as in a file of one series after another."""
    steps = column.drop_nulls().to_physical().cast(pl.Float64).diff().drop_nulls()
    return (steps < 0).sum() <= len(steps) / 50 and (steps > 0).any()


def _counts(column: pl.Series) -> bool:
    """Whether it goes up in equal steps."""
    steps = column.cast(pl.Float64).diff().drop_nulls()
    usual = steps.median()
    return isinstance(usual, float) and usual > 0 and ((steps - usual).abs() < usual / 20).sum() >= 0.9 * len(steps)


def _pick_time(columns: list[pl.Series], has_value: bool, table: Table) -> list[str]:
    columns = [column for column in columns if column.count()]
    moments, clocks = list(filter(_is_moment, columns)), [column for column in columns if column.dtype == pl.Time]
    if len(moments) > 1:
        # A date beside a timestamp, or the time of an export, tells fewer rows apart.
        counts = {column.name: column.n_unique() for column in moments}
        moments = [column for column in moments if counts[column.name] > max(counts.values()) / 2]
        plain = [column for column in moments if names.fold(column.name) in names.DATE_WORDS | names.TIME_WORDS]
        moments = plain or moments
        moments = [column for column in moments if column.dtype == pl.Datetime and plain] or moments
        if not all(column.equals(moments[0]) for column in moments):
            raise _ask("--time", moments, f"or give --time {NONE} for the order of the rows")
    if moments:
        return [moments[0].name, *([clocks[0].name] if moments[0].dtype == pl.Date and len(clocks) == 1 else [])]
    numbers = [column for column in columns if column.dtype.is_numeric()]
    has_value |= any(_is_text(column) and table[column.name].note for column in columns)
    spare = numbers if has_value or len(numbers) > 1 else []
    for column in columns:
        if column.dtype in (pl.Time, pl.Duration) and column.drop_nulls().is_sorted():
            return [column.name]
        if names.names_time(column.name) and (_is_text(column) or column.dtype == pl.Time):
            problem = "dates or times" if _is_text(column) else "dates too, if the times of day start again"
            raise SqladError(
                f"{_described(table, column.name)}, but the time must have {problem}; "
                f"name another column with --time, or give --time {NONE} for the order of the rows."
            )
    # Columns for the year, month and day are each only a part of the time.
    parts = [column for column in spare if names.fold(column.name) in names.CALENDAR_WORDS]
    spare = [column for column in spare if len(parts) < 2 or names.fold(column.name) not in names.CALENDAR_WORDS]
    named = [column for column in spare if names.names_time(column.name)]
    found = [column for column in named if _rises(column)] or [column for column in named if column.dtype.is_integer()]
    if len(found) > 1:
        raise _ask("--time", found, f"or give --time {NONE} for the order of the rows")
    found = found or [column for column in spare if names.mentions_time(column.name) and _rises(column)]
    found = found or [column for column in spare if not names.names_value(column.name) and _counts(column)]
    return [column.name for column in found[:1]]


def _check_time(table: Table, time: Sequence[str]) -> None:
    for name in time:
        column = table[name]
        if column.doubt:
            raise SqladError(column.doubt)
        if not (column.values.dtype.is_temporal() or column.values.dtype.is_numeric()):
            raise SqladError(f"{_described(table, name)}, but --time must be dates, times or numbers.")
    if len(time) > 2 or (len(time) == 2 and {table[name].values.dtype for name in time} != {pl.Date(), pl.Time()}):
        raise SqladError(f"--time is {listing(time)}, but it must be one column, or a date and a time of day.")


def _key_candidates(columns: list[pl.Series]) -> list[pl.Series]:
    """Those named like keys come first, and the file's name last."""
    found = [
        column
        for column in columns
        if column.count()
        and (_is_text(column) or column.dtype.is_integer())
        and not (names.names_label(column.name) or names.names_value(column.name) or names.names_time(column.name))
    ]
    return sorted(found, key=lambda it: (it.name == FILENAME, not names.names_key(it.name), not _is_text(it)))


def _pick_series(columns: list[pl.Series], time: pl.Series | None) -> list[str]:
    candidates = _key_candidates(columns)
    groups = {column.name: column.n_unique() for column in candidates}
    candidates = [column for column in candidates if groups[column.name] <= max(len(column) / LEAST_ROWS_A_SERIES, 1)]
    if time is not None:
        ties = time.count() - time.drop_nulls().n_unique()
        if ties >= max(LEAST_TIES, len(time) / 100):
            varying = [column for column in candidates if groups[column.name] > 1][:MOST_KEY_CANDIDATES]
            key = _untangle(varying, time, ties)
            # Files that share only their first and last rows are pieces of one series.
            if key and (FILENAME not in key or ties > len(time) / 5):
                return key
            if ties > len(time) / 3:
                raise SqladError(
                    f"{ties:,} of the {len(time):,} rows repeat a time in {time.name!r}; name the columns that tell "
                    f"the series apart with --series, or give --time {NONE} for the order of the rows."
                )
    named = [column for column in candidates if names.names_key(column.name)]
    if named:
        finest = max(named, key=lambda column: groups[column.name])
        if pl.DataFrame(named).n_unique() > groups[finest.name]:
            raise _ask("--series", named, f"repeated for a key of several columns, or give --series {NONE}")
        return [finest.name]
    mixed = [column for column in candidates if _is_text(column) and _interleaves(column, time, groups[column.name])]
    if [column.name for column in mixed] == [FILENAME]:
        return [FILENAME]
    if mixed:
        raise _ask("--series", mixed, f"or give --series {NONE} if all the rows are one series")
    return []


def _untangle(candidates: list[pl.Series], time: pl.Series, ties: int) -> list[str]:
    """The fewest columns that tell apart the rows on each time."""
    frame = pl.DataFrame([time, *candidates]).drop_nulls(time.name)
    times = frame.height - ties

    @cache
    def ties_left(*key: str) -> int:
        return frame.height - frame.n_unique([time.name, *key])

    sure = [column.name for column in candidates if _is_text(column) or names.names_key(column.name)]
    # A column of measured integers tells rows apart too, but has far more values than there are rows on a time.
    others = [column.name for column in candidates if column.name not in sure]
    others = [name for name in others if frame[name].n_unique() <= 2 * frame.height / times]
    own = [name for name in sure if name != FILENAME]
    for pool in (own, sure, sure + others):
        least = ties_left(*pool)
        if least > ties / 10:
            continue
        for size in range(1, MOST_KEY_COLUMNS + 1):
            keys = [list(key) for key in combinations(pool, size) if ties_left(*key) <= least + ties / 1000]
            if keys:
                # Names for the same series are interchangeable, and a finer key also splits by something else.
                return min(keys, key=frame.n_unique) if keys[1:] else keys[0]
        return pool
    return []


def _interleaves(column: pl.Series, time: pl.Series | None, groups: int) -> bool:
    """Whether it may name series whose times merely never coincide."""
    if groups < 2 or column.null_count() > len(column) / 10:
        return False
    if time is None:
        return column.name != FILENAME
    ordered = pl.DataFrame([time, column]).drop_nulls(time.name).sort(time.name)
    # Rows at one steady pace are one series, whatever is noted beside them.
    return not _counts(ordered[time.name].to_physical()) and ordered[column.name].rle_id()[-1] > ordered.height / 4


def _series_of_sample(columns: list[pl.Series], time: pl.Series | None) -> list[str]:
    """A sample may hold one series or one instant, so names and types count for more than the rows."""
    candidates = _key_candidates(columns)
    named = [column for column in candidates if names.names_key(column.name)]
    likely = named or list(filter(_is_text, candidates))
    if len(likely) > 1:
        raise _ask("--series", likely, f"repeated for a key of several columns, or give --series {NONE}")
    return [likely[0].name] if likely else _pick_series(columns, time)


def _pick_value(columns: list[pl.Series], table: Table, is_sample: bool) -> str:
    # Text with a note is a column of numbers with many bad cells.
    numbers = [
        column for column in columns if column.dtype.is_numeric() or (_is_text(column) and table[column.name].note)
    ]
    named = [column for column in columns if names.names_value(column.name)]
    if len(named) == 1:
        return named[0].name
    if not numbers:
        found = listing(list(table))
        raise SqladError(f"No column of numbers is left for the value among {found}; name one with --value.")
    for is_likely in (
        lambda column: is_sample or column.count(),
        lambda column: not (names.names_label(column.name) and column.n_unique() <= 10),
        lambda column: not (names.names_key(column.name) or names.fold(column.name) in names.CALENDAR_WORDS),
        lambda column: not (names.names_counter(column.name) and column.dtype.is_integer() and _counts(column)),
        lambda column: is_sample or column.drop_nulls().n_unique() > 1,
    ):
        numbers = list(filter(is_likely, numbers)) or numbers
    if len(numbers) > 1:
        raise _ask("--value", numbers, "repeated to score several together")
    column = table[numbers[0].name]
    if _is_text(column.values):
        raise SqladError(f"{str(column.note).removesuffix('.')}; name it with --value to count those as missing.")
    return numbers[0].name


def _check_value(table: Table, name: str) -> None:
    column = table[name]
    if column.doubt:
        raise SqladError(column.doubt)
    if not column.values.count():
        raise SqladError(f"Column {name!r} has no values; name a column of numbers with --value.")
    if not (column.values.dtype.is_numeric() or column.values.dtype == pl.Boolean):
        raise SqladError(f"{_described(table, name)}, but --value must be numbers.")


def _described(table: Table, name: str) -> str:
    column = table[name]
    present = column.values.drop_nulls()
    first = f"has {quote(str(present[0]))}" if len(present) else "is empty"
    return (column.note or f"Column {name!r} {first}").removesuffix(".")
