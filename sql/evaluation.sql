CREATE MACRO sqlad.evaluate(source, score, label, time := NULL, series := NULL, length := NULL) AS TABLE
SELECT __key AS series, unnest(__outcome.found[1])
FROM (
    SELECT *, __sqlad_evaluate(__call, __values, __times, __learn, __name) AS __outcome
    FROM sqlad.private.lists(
        'evaluate', {'length': length}, source, {'first': score, 'second': label}, time, series, NULL
    )
)
WHERE sqlad.private.passes(__outcome.error)
ORDER BY 1;
COMMENT ON MACRO TABLE sqlad.evaluate IS 'How well a score finds labelled stretches, per series.';
