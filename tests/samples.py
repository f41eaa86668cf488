"""Series and shorthands that many tests share."""

import numpy as np
import pyarrow as pa

PERIOD = 50
ANOMALY = slice(1810, 1860)


def wave(size=3000, period=PERIOD, noise=0.05, seed=0):
    phase = 2 * np.pi * np.arange(size) / period
    return np.sin(phase) + 0.5 * np.sin(2 * phase + 1) + noise * np.random.default_rng(seed).normal(size=size)


def planted(size=3000, at=ANOMALY, **wave_arguments):
    """A wave with one stretch of the wrong shape, inside its usual range."""
    values = wave(size, **wave_arguments)
    values[at] = 0.25 * values[at] + 0.9 * np.sin(np.arange(at.stop - at.start) / 1.6)
    return values


def load(con, name="data", **columns):
    """Create a table from columns, with `t` counting its rows unless given."""
    size = len(next(iter(columns.values())))
    con.register("incoming", pa.table({"t": np.arange(size)} | columns))
    con.execute(f"CREATE OR REPLACE TABLE {name} AS FROM incoming")
    con.unregister("incoming")


def records(con, query):
    return con.sql(query).to_arrow_table().to_pylist()


def column(con, query):
    """The first column as floats, with NaN for NULL."""
    return np.array([row[0] for row in con.execute(query).fetchall()], float)


def touches(event, stretch, slack=0):
    return event["start_time"] < stretch.stop + slack and event["end_time"] >= stretch.start - slack
