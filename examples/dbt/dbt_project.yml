# Run `dbt build` in this folder, then `sqlad serve fleet.duckdb`.
name: fleet
profile: fleet

flags:
  send_anonymous_usage_stats: false

models:
  fleet:
    # Any DuckDB client can read a table; a view that calls sqlad works only where sqlad is registered.
    +materialized: table
