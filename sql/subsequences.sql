CREATE MACRO sqlad.windows(
    source, value, time := NULL, series := NULL, length := NULL, stride := 1, normalize := false
) AS TABLE
SELECT
    __key AS series,
    __r.position AS position,
    __times[__r.start_row + 1] AS start_time,
    __times[__r.end_row + 1] AS end_time,
    __r.values AS values
FROM (
    SELECT *, unnest(__outcome.found) AS __r
    FROM (
        SELECT *, __sqlad_windows(__call, __values, __times, __learn, __name) AS __outcome
        FROM sqlad.private.lists(
            'windows', {'length': length, 'stride': stride, 'normalize': normalize}, source, value, time, series, NULL
        )
    )
    WHERE sqlad.private.passes(__outcome.error)
);
COMMENT ON MACRO TABLE sqlad.windows IS 'The sliding windows of each series, as lists.';

CREATE MACRO sqlad.profile(source, value, time := NULL, series := NULL, length := NULL, options := NULL) AS TABLE
SELECT
    __key AS series,
    __r.position AS position,
    __times[__r.start_row + 1] AS start_time,
    __r.distance AS distance,
    __r.neighbor_position AS neighbor_position,
    __times[__r.neighbor_row + 1] AS neighbor_time
FROM (
    SELECT *, unnest(__outcome.found) AS __r
    FROM (
        SELECT *, __sqlad_profile(__call, __values, __times, __learn, __name) AS __outcome
        FROM sqlad.private.lists('profile', {'length': length, 'options': options}, source, value, time, series, NULL)
    )
    WHERE sqlad.private.passes(__outcome.error)
);
COMMENT ON MACRO TABLE sqlad.profile IS 'The matrix profile: the distance from each window to its nearest neighbour.';

CREATE MACRO sqlad.discords(
    source, value, time := NULL, series := NULL, length := NULL, top := 1, options := NULL
) AS TABLE
SELECT
    __key AS series,
    __r.rank AS rank,
    __r.position AS position,
    __times[__r.start_row + 1] AS start_time,
    __times[__r.end_row + 1] AS end_time,
    __r.distance AS distance,
    __r.neighbor_position AS neighbor_position,
    __times[__r.neighbor_row + 1] AS neighbor_time,
    __r.distance_calls AS distance_calls
FROM (
    SELECT *, unnest(__outcome.found) AS __r
    FROM (
        SELECT *, __sqlad_discords(__call, __values, __times, __learn, __name) AS __outcome
        FROM sqlad.private.lists(
            'discords', {'length': length, 'top': top, 'options': options}, source, value, time, series, NULL
        )
    )
    WHERE sqlad.private.passes(__outcome.error)
)
ORDER BY 1, 2;
COMMENT ON MACRO TABLE sqlad.discords IS 'The windows furthest from their nearest neighbour, found exactly by HOT SAX.';

CREATE MACRO sqlad.unusual_series(source, value, time := NULL, series := NULL, top := NULL) AS TABLE
SELECT
    __keys[__r.item + 1] AS series,
    __r.rank AS rank,
    __r.distance AS distance,
    __keys[__r.neighbor + 1] AS neighbor_series
FROM (
    SELECT __keys, unnest(__outcome.found) AS __r
    FROM (
        -- The series are compared with each other, so one call gets them all. Their order by key settles ties.
        SELECT
            list(__key) AS __keys,
            __sqlad_unusual_series(first(__call), list(__values), list(__times), list(__name), list(__place))
                AS __outcome
        FROM (
            SELECT *, row_number() OVER (ORDER BY __key) AS __place
            FROM sqlad.private.lists('unusual_series', {'top': top}, source, value, time, series, NULL)
        )
        HAVING count(*) > 0
    )
    WHERE sqlad.private.passes(__outcome.error)
)
ORDER BY 2;
COMMENT ON MACRO TABLE sqlad.unusual_series IS 'Whole series, ranked by the distance to the most similar other series.';
