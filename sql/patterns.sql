CREATE MACRO sqlad.patterns(
    source, value, time := NULL, series := NULL, method := 'sand', length := NULL, train := NULL, options := NULL
) AS TABLE
SELECT
    __key AS series,
    __r.pattern AS pattern,
    __r.weight AS weight,
    __r.size AS size,
    __times[__r.last_row + 1] AS last_time,
    __r.shape AS shape
FROM (
    SELECT *, unnest(__outcome.found) AS __r
    FROM (
        SELECT *, __sqlad_patterns(__call, __values, __times, __learn, __name) AS __outcome
        FROM sqlad.private.lists(
            'patterns', {'method': method, 'length': length, 'options': options}, source, value, time, series, train
        )
    )
    WHERE sqlad.private.passes(__outcome.error)
)
ORDER BY 1, 2;
COMMENT ON MACRO TABLE sqlad.patterns IS 'The normal shapes that SAND holds after the last row, heaviest first.';
