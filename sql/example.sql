-- Repeatable noise, close to normal: a sum of uniform numbers from a digest, which no DuckDB release changes.
CREATE MACRO sqlad.private.noise(seed) AS
    list_sum(list_transform([1, 2, 3], lambda draw: (md5_number(seed || draw) % 1000)::INTEGER / 500 - 1));

CREATE MACRO sqlad.example() AS TABLE
SELECT
    host,
    TIMESTAMP '2026-01-05' + to_minutes(10 * tick) AS ts,
    round(
        level + 0.8 * sqlad.private.noise(host || '/' || tick || '/') + swing * CASE
            -- Each anomaly stays inside the host's usual range, so no single value gives it away.
            WHEN NOT planted THEN rhythm
            WHEN fault = 'stall' THEN -0.6
            WHEN fault = 'flutter' THEN 0.5 * rhythm + 0.45 * sin(2 * pi() * tick / 9)
            WHEN fault = 'dip' THEN rhythm - 1.3 * sin(pi() * (tick - onset) / duration)
        END,
        2
    ) AS cpu,
    planted
FROM (
    SELECT
        *,
        coalesce(tick >= onset AND tick < onset + duration, false) AS planted,
        0.85 * sin(2 * pi() * (tick - 48) / 144) + 0.25 * sin(4 * pi() * tick / 144 + level) AS rhythm
    FROM (
        VALUES
            ('api-1', 45, 22, NULL, NULL, NULL),
            ('api-2', 48, 20, 'flutter', 1210, 70),
            ('db-1', 60, 15, 'stall', 2210, 66),
            ('db-2', 57, 16, NULL, NULL, NULL),
            ('web-1', 35, 25, NULL, NULL, NULL),
            ('web-2', 38, 24, 'dip', 780, 48)
    ) AS hosts(host, level, swing, fault, onset, duration), range(21 * 144) AS ticks(tick)
)
ORDER BY host, ts;
COMMENT ON MACRO TABLE sqlad.example IS 'Three weeks of CPU readings for six hosts, three with a planted anomaly.';
