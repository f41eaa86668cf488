fleet:
  target: local
  outputs:
    local:
      type: duckdb
      path: fleet.duckdb
      threads: 2
      plugins:
        - module: sqlad.dbt
