-- A UDF gives row numbers, and the lists are indexed here, so that times and values keep the user's types.
-- `judged` has a row per series, with its lists and the UDF's records in __scores or __events.

CREATE MACRO sqlad.private.score_rows(judged, threshold) AS TABLE
SELECT
    __key AS series,
    __times[__r.row + 1] AS time,
    __values[__r.row + 1] AS value,
    __r.score AS score,
    __r.severity AS severity,
    sqlad.private.flagged(__r.severity, threshold) AS is_anomaly,
    sqlad.private.status(__r.status) AS status
FROM (SELECT __key, __times, __values, unnest(__scores) AS __r FROM query_table(judged));

CREATE MACRO sqlad.private.event_rows(judged, threshold) AS TABLE
SELECT
    __key AS series,
    __r.rank AS rank,
    __times[__r.start_row + 1] AS start_time,
    __times[__r.end_row + 1] AS end_time,
    __times[__r.peak_row + 1] AS peak_time,
    __r.length AS length,
    __r.score AS score,
    __r.severity AS severity,
    sqlad.private.flagged(__r.severity, threshold) AS is_anomaly,
    __r.reason AS reason
FROM (SELECT __key, __times, unnest(__events) AS __r FROM query_table(judged))
ORDER BY 1, 2;

CREATE MACRO sqlad.scores(
    source, value, time := NULL, series := NULL,
    method := 'auto', length := NULL, train := NULL, options := NULL, threshold := NULL
) AS TABLE
WITH __judged AS NOT MATERIALIZED (
    SELECT *, __outcome.found AS __scores
    FROM (
        SELECT *, __sqlad_scores(__call, __values, __times, __learn, __name) AS __outcome
        FROM sqlad.private.lists(
            'scores', {'method': method, 'length': length, 'options': options, 'threshold': threshold},
            source, value, time, series, train
        )
    )
    WHERE sqlad.private.passes(__outcome.error)
)
FROM sqlad.private.score_rows(__judged, threshold);
COMMENT ON MACRO TABLE sqlad.scores IS 'An anomaly score, a severity and a status for every input row.';

CREATE MACRO sqlad.anomalies(
    source, value, time := NULL, series := NULL,
    method := 'auto', length := NULL, train := NULL, options := NULL, threshold := NULL, top := NULL
) AS TABLE
WITH __judged AS NOT MATERIALIZED (
    SELECT *, __outcome.found AS __events
    FROM (
        SELECT *, __sqlad_anomalies(__call, __values, __times, __learn, __name) AS __outcome
        FROM sqlad.private.lists(
            'anomalies', {'method': method, 'length': length, 'options': options, 'threshold': threshold, 'top': top},
            source, value, time, series, train
        )
    )
    WHERE sqlad.private.passes(__outcome.error)
)
FROM sqlad.private.event_rows(__judged, threshold);
COMMENT ON MACRO TABLE sqlad.anomalies IS 'The stretches with the wrong shape, one row per event.';

-- The records of both, from one detection.
CREATE MACRO sqlad.private.judge(source, value, time, series, arguments) AS TABLE
SELECT __key, __times, __values, __outcome.found[1].scores AS __scores, __outcome.found[1].events AS __events
FROM (
    SELECT *, __sqlad_judge(__call, __values, __times, __learn, __name) AS __outcome
    FROM sqlad.private.lists('judge', arguments, source, value, time, series, NULL)
)
WHERE sqlad.private.passes(__outcome.error);
