-- A method's graph as three tables. A column that the method lacks is NULL.

CREATE MACRO sqlad.graph_nodes(
    source, value, time := NULL, series := NULL,
    method := 'series2graph', length := NULL, train := NULL, options := NULL
) AS TABLE
SELECT
    __key AS series,
    __r.node AS node,
    __r.degree AS degree,
    __r.weight AS weight,
    __r.x AS x,
    __r.y AS y,
    __r.position AS position,
    __times[__r.start_row + 1] AS start_time,
    __r.length AS length
FROM (
    SELECT *, unnest(__outcome.found) AS __r
    FROM (
        SELECT *, __sqlad_graph_nodes(__call, __values, __times, __learn, __name) AS __outcome
        FROM sqlad.private.lists(
            'graph_nodes', {'method': method, 'length': length, 'options': options},
            source, value, time, series, train
        )
    )
    WHERE sqlad.private.passes(__outcome.error)
);
COMMENT ON MACRO TABLE sqlad.graph_nodes IS 'The nodes of the graph that a method builds from each series.';

CREATE MACRO sqlad.graph_edges(
    source, value, time := NULL, series := NULL,
    method := 'series2graph', length := NULL, train := NULL, options := NULL
) AS TABLE
SELECT
    __key AS series,
    __r.from_node AS from_node,
    __r.to_node AS to_node,
    __r.kind AS kind,
    __r.weight AS weight,
    __r.normality AS normality
FROM (
    SELECT *, unnest(__outcome.found) AS __r
    FROM (
        SELECT *, __sqlad_graph_edges(__call, __values, __times, __learn, __name) AS __outcome
        FROM sqlad.private.lists(
            'graph_edges', {'method': method, 'length': length, 'options': options},
            source, value, time, series, train
        )
    )
    WHERE sqlad.private.passes(__outcome.error)
);
COMMENT ON MACRO TABLE sqlad.graph_edges IS 'The weighted edges of the graph that a method builds from each series.';

CREATE MACRO sqlad.graph_path(
    source, value, time := NULL, series := NULL,
    method := 'series2graph', length := NULL, train := NULL, options := NULL
) AS TABLE
SELECT
    __key AS series,
    __r.step AS step,
    __times[__r.row + 1] AS time,
    __r.node AS node
FROM (
    SELECT *, unnest(__outcome.found) AS __r
    FROM (
        SELECT *, __sqlad_graph_path(__call, __values, __times, __learn, __name) AS __outcome
        FROM sqlad.private.lists(
            'graph_path', {'method': method, 'length': length, 'options': options},
            source, value, time, series, train
        )
    )
    WHERE sqlad.private.passes(__outcome.error)
);
COMMENT ON MACRO TABLE sqlad.graph_path IS 'The nodes that each series visits, in order.';
