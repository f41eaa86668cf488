"""SAND against the rolling z-score, on 10 series of 100,000 rows: python -m benchmarks.sand_speed"""

import sqlad
from benchmarks.harness import create_fleet, query_seconds, report, z_score_seconds

SCORES = "SELECT sum(score) FROM sqlad.scores(fleet, value, t, series := series, method := 'sand', length := 75)"
FIT = "FROM sqlad.fit(fleet, value, t, series := series, method := 'sand', length := 75)"
PREDICT = "SELECT sum(score) FROM sqlad.predict(models, fleet, value, t, series := series)"


def main() -> None:
    con = sqlad.connect()
    con.execute("SET enable_progress_bar = false")
    create_fleet(con, "fleet", 10, 100_000)
    baseline = z_score_seconds(con, "fleet")
    report("scores", query_seconds(con, SCORES, 2), "rolling z-score", baseline)
    con.execute(f"CREATE TABLE models AS {FIT}")
    report("predict", query_seconds(con, PREDICT, 2), "rolling z-score", baseline)


if __name__ == "__main__":
    main()
