"""Score a fleet in polars, join the results to what is known about each host, and see which team to call."""

import polars as pl

import sqlad

readings = sqlad.connect().sql("FROM sqlad.example()").pl()
hosts = pl.DataFrame(
    {
        "host": ["api-1", "api-2", "db-1", "db-2", "web-1", "web-2"],
        "team": ["platform", "platform", "storage", "storage", "storefront", "storefront"],
        "rack": ["A", "B", "B", "A", "A", "B"],
    }
)

# The key keeps its name and type, so results join as they are.
events = sqlad.anomalies(readings, "cpu", time="ts", series="host")
print(events.join(hosts, on="host").sort("severity", descending=True).select("team", "host", "start_time", "reason"))

scores = sqlad.scores(readings, "cpu", time="ts", series="host")
print(
    scores.join(hosts, on="host")
    .group_by("rack")
    .agg(worst=pl.col("severity").max(), anomalous_share=pl.col("is_anomaly").mean())
    .sort("rack")
)
