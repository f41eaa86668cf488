"""Calls to one method, for the contract suite."""

from dataclasses import dataclass

import duckdb
from samples import PERIOD, column, records

# Fewer training steps keep the neural method within the time that tests may take.
QUICK_OPTIONS = {"graphsad": "{'steps': 30}"}


@dataclass
class Method:
    con: duckdb.DuckDBPyConnection
    name: str

    def call(self, function, value="value", length=PERIOD, more="", source="data"):
        options = QUICK_OPTIONS.get(self.name, "NULL")
        arguments = f"{source}, {value}, t, method := '{self.name}', length := {length}, options := {options}"
        return f"sqlad.{function}({arguments}{more and ', '}{more})"

    def scores(self, **call):
        return column(self.con, f"SELECT score FROM {self.call('scores', **call)} ORDER BY series, time")

    def rows(self, **call):
        return records(self.con, f"FROM {self.call('scores', **call)} ORDER BY series, time, value")

    def events(self, **call):
        return records(self.con, f"FROM {self.call('anomalies', **call)}")
