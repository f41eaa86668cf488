-- A fleet in plain SQL: which hosts went wrong, when, and who owns them.
CREATE OR REPLACE TABLE readings AS FROM sqlad.example();
CREATE OR REPLACE TABLE owners AS
FROM (VALUES ('api', 'platform'), ('db', 'storage'), ('web', 'front end')) AS owners(role, team);

SELECT team, series AS host, start_time, end_time, round(severity, 1) AS severity, reason
FROM sqlad.anomalies(readings, cpu, ts, series := host)
JOIN owners ON role = split_part(series, '-', 1)
ORDER BY severity DESC;
