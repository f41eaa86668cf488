-- Spell each day as a SAX word. A word that a host uses only once marks an odd day.
CREATE OR REPLACE TABLE readings AS FROM sqlad.example();

SELECT series AS host, sqlad.sax(values, 4, 3) AS word, count(*) AS days, min(start_time)::DATE AS first_day
FROM sqlad.windows(readings, cpu, ts, series := host, length := INTERVAL 1 DAY, stride := 144)
GROUP BY ALL
ORDER BY days, host
LIMIT 10;
