-- Learn from two weeks of readings, score the third, and let the models take it in.
CREATE TABLE readings AS FROM sqlad.example();
CREATE VIEW history AS FROM readings WHERE ts < DATE '2026-01-19';
CREATE VIEW this_week AS FROM readings WHERE ts >= DATE '2026-01-19';

-- One row per host. The table can as well be copied to a Parquet file, and used from there.
CREATE TABLE models AS FROM sqlad.fit(history, cpu, ts, series := host, method := 'sand', length := INTERVAL 1 DAY);

CREATE TABLE scored AS FROM sqlad.predict(models, this_week, cpu, ts, series := host);

CREATE OR REPLACE TABLE models AS FROM sqlad.advance(models, this_week, cpu, ts, series := host);

SELECT series AS host, min(time) AS first_flagged, max(time) AS last_flagged, max(severity) AS severity
FROM scored
WHERE is_anomaly
GROUP BY host;
