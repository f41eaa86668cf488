"""Peak memory per row beyond start-up, for many series. It should not grow with the row count."""

from benchmarks.harness import bytes_per_row

CALLS = {
    "profile": "SELECT max(distance) FROM sqlad.profile(fleet, value, t, series := series, length := 75)",
    "discords": "SELECT max(distance) FROM sqlad.discords(fleet, value, t, series := series, length := 75)",
    "scores": "SELECT max(score) FROM sqlad.scores(fleet, value, t, series := series, method := 'matrix_profile')",
}


def main() -> None:
    for name, query in CALLS.items():
        figures = " | ".join(f"{bytes_per_row(query, series, 2000):.0f}" for series in (500, 5000))
        print(f"| {name}: bytes a row at 1 and 10 million rows | {figures} |", flush=True)


if __name__ == "__main__":
    main()
