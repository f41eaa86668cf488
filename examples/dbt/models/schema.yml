version: 2

models:
  - name: scores
    description: A severity for every reading.
    columns:
      - name: severity
        description: NULL where a reading could not be scored; status then says why.
        data_tests: [not_null]
  - name: anomalies
    description: One row for each stretch with the wrong shape.
    columns:
      - name: host
        data_tests: [not_null]
