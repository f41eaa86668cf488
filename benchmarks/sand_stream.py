"""SAND's time per batch and model size over a drifting stream: python -m benchmarks.sand_stream [ROWS]"""

import statistics
import sys
import time

import sqlad
from sqlad.udfs import blobs

BATCH, PIECE, REPORTS = 5000, 100_000, 5

# The period wanders all the time, and the harmonics change every 30,000 rows, so no normal ever comes back.
STREAM = """
    CREATE OR REPLACE TABLE piece AS
    SELECT t, sin(phase) + sin(regime) * sin(2 * phase + regime) + cos(1.7 * regime) * sin(3 * phase) / 2
        + 0.3 * (hash(t) % 10000 / 10000) AS value
    FROM (SELECT t, t // 30000 AS regime, 2 * pi() * t / 75 + 3000 * sin(t / 200000) AS phase FROM range(?, ?) AS r(t))
"""


def main() -> None:
    rows = int(sys.argv[1]) if sys.argv[1:] else 10_000_000
    con = sqlad.connect()
    con.execute("SET enable_progress_bar = false")
    con.execute(STREAM, [-PIECE, 0])
    con.execute("CREATE TABLE models AS FROM sqlad.fit(piece, value, t, method := 'sand', length := 75)")
    print("| rows | median CPU time per batch | largest model | most patterns |")
    timings, sizes, patterns = [], [], []
    for start in range(0, rows, PIECE):
        con.execute(STREAM, [start, start + PIECE])
        began = time.process_time()
        con.execute("CREATE OR REPLACE TABLE models AS FROM sqlad.advance(models, piece, value, t)")
        timings.append((time.process_time() - began) * BATCH / PIECE)
        blob = con.execute("SELECT model FROM models").fetchall()[0][0]
        sizes.append(len(blob))
        patterns.append(len(blobs.decode(blob).state["weight"]))
        if len(timings) >= rows / PIECE / REPORTS:
            cells = f"{1000 * statistics.median(timings):.1f} ms | {max(sizes) / 1000:.0f} kB | {max(patterns)}"
            print(f"| to {start + PIECE:,} | {cells} |", flush=True)
            timings, sizes, patterns = [], [], []


if __name__ == "__main__":
    main()
