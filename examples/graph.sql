-- Series2Graph's graph in plain SQL: the normal part of it, and the rare edges behind each anomaly.
CREATE OR REPLACE TABLE readings AS FROM sqlad.example();
CREATE OR REPLACE TABLE nodes AS FROM sqlad.graph_nodes(readings, cpu, ts, series := host);
CREATE OR REPLACE TABLE edges AS FROM sqlad.graph_edges(readings, cpu, ts, series := host);
CREATE OR REPLACE TABLE visits AS FROM sqlad.graph_path(readings, cpu, ts, series := host);

-- The θ-normality subgraph keeps the edges of normality θ or more. Here it is each host's daily loop, ready to draw.
SET VARIABLE theta = 10;
SELECT edges.series, tail.x AS from_x, tail.y AS from_y, head.x AS to_x, head.y AS to_y, edges.weight
FROM edges
JOIN nodes AS tail ON tail.series = edges.series AND tail.node = from_node
JOIN nodes AS head ON head.series = edges.series AND head.node = to_node
WHERE normality >= getvariable('theta')
ORDER BY edges.series, from_node, to_node;

-- Two visits in a row are one move along an edge. The moves outside that subgraph explain an event.
WITH moves AS (
    SELECT series, time, step, lag(node) OVER (PARTITION BY series ORDER BY step) AS from_node, node AS to_node
    FROM visits
)
SELECT series, rank, time, from_node, to_node, weight, normality
FROM sqlad.anomalies(readings, cpu, ts, series := host, method := 'series2graph')
JOIN moves USING (series)
JOIN edges USING (series, from_node, to_node)
WHERE time BETWEEN start_time AND end_time AND normality < getvariable('theta')
ORDER BY series, rank, step;
