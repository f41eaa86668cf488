CREATE MACRO sqlad.inspect(source, value, time := NULL, series := NULL) AS TABLE
SELECT
    __key AS series,
    __r.rows AS rows,
    __times[__r.first_row + 1] AS first_time,
    __times[__r.last_row + 1] AS last_time,
    sqlad.private.step(
        __times[1],
        to_months(__r.months::INTEGER)
        + to_days((__r.microseconds // 86_400_000_000)::INTEGER)
        + to_microseconds(__r.microseconds % 86_400_000_000),
        __r.step
    ) AS step,
    __r.missing AS missing,
    __r.gaps AS gaps,
    __r.duplicates AS duplicates,
    __r.period AS period,
    __r.status AS status
FROM (
    SELECT *, __outcome.found[1] AS __r
    FROM (
        SELECT *, __sqlad_inspect(__call, __values, __times, __learn, __name) AS __outcome
        FROM sqlad.private.lists('inspect', NULL, source, value, time, series, NULL)
    )
    WHERE sqlad.private.passes(__outcome.error)
)
ORDER BY 1;
COMMENT ON MACRO TABLE sqlad.inspect IS 'The size, step, holes and period of each series.';

CREATE MACRO sqlad.methods() AS TABLE
SELECT unnest(__sqlad_methods(sqlad.private.call(NULL)).found, recursive := true);
COMMENT ON MACRO TABLE sqlad.methods IS 'Every detection method and its options.';
