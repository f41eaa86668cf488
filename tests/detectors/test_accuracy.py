"""Floors on the labelled corpus, a little under what each method reaches. Skipped where there is no corpus."""

import csv
import sys

import numpy as np
import pytest

from benchmarks.accuracy import load_suite
from benchmarks.measures import event_f1
from sqlad.detectors import auto
from training.cases import corpus_cases


def mean_measure(con, corpus, suite, method, measure, given_length=False, train=False, every=1):
    value = load_suite(con, corpus / f"{suite}.parquet", every)
    with open(corpus / "catalog.csv", newline="") as file:
        catalog = {entry["series"]: entry for entry in csv.DictReader(file) if entry["suite"] == suite}
    figures = []
    for (series,) in con.execute("SELECT DISTINCT series FROM suite").fetchall():
        length = catalog[series]["length"] or "NULL"
        con.execute("CREATE OR REPLACE TABLE one AS FROM suite WHERE series = ?", [series])
        call = f"one, {value}, t, method := '{method}', length := {length if given_length else 'NULL'}"
        call += f", train := t < {catalog[series]['train_rows']}" if train else ""
        query = f"""
            WITH scored AS (SELECT time AS t, max(score) AS score FROM sqlad.scores({call}) GROUP BY t),
                labelled AS (SELECT t, score, label FROM one JOIN scored USING (t))
            SELECT {measure} FROM sqlad.evaluate(labelled, score, label, t, length := {length})
        """
        figures.append(con.execute(query).fetchall()[0][0])
    return sum(figures) / len(figures)


FLOORS = [
    ("auto", "nab", "vus_pr", {}, 0.58),
    ("auto", "wsd", "vus_pr", {}, 0.66),
    ("auto", "ucr_aug", "vus_pr", {}, 0.95),
    ("auto", "ucr", "vus_pr", {}, 0.60),
    ("auto", "recurring", "precision_at_k", {}, 0.91),
    ("auto", "drift", "precision_at_k", {}, 0.84),
    ("auto", "skab", "vus_pr", {}, 0.73),
    ("auto", "msl", "vus_pr", {}, 0.29),
    ("matrix_profile", "ucr_aug", "vus_pr", {}, 0.78),
    ("series2graph", "recurring", "precision_at_k", {"given_length": True}, 0.97),
    ("sand", "recurring", "recall_at_k", {"given_length": True}, 0.95),
    ("sand", "drift", "recall_at_k", {"given_length": True}, 0.93),
    ("idk", "ucr_aug", "vus_pr", {}, 0.78),
    ("graphsad", "ucr_aug", "auc_roc", {"train": True, "every": 4}, 0.93),
]


@pytest.mark.parametrize(("method", "suite", "measure", "given", "floor"), FLOORS)
def test_accuracy_stays_over_its_floor(con, corpus, method, suite, measure, given, floor):
    assert mean_measure(con, corpus, suite, method, measure, **given) >= floor


@pytest.fixture
def beside_corpus(corpus, monkeypatch):
    """Imports a script from the folder that holds the corpus."""
    monkeypatch.syspath_prepend(corpus.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return pytest.importorskip


def test_the_drills_hold_their_floor(beside_corpus):
    drills = beside_corpus("drills")
    shares = drills.run(drills.BATCH)
    assert shares["right"] >= 0.98 and shares["quiet"] >= 0.98


@pytest.mark.parametrize(("suite", "floor"), [("nab", 0.62), ("wsd", 0.8), ("mscloud", 0.72), ("recurring", 0.85)])
def test_autos_events_stay_over_their_floor(corpus, suite, floor):
    assert np.mean([event_f1(flags_of(case), case.labels > 0) for case in corpus_cases(corpus, suite)]) >= floor


def test_few_business_series_have_an_event(corpus):
    assert np.mean([flags_of(case).any() for case in corpus_cases(corpus, "business")]) <= 0.15


def flags_of(case):
    return case.prepared.on_seen_rows(auto.detect(case.prepared.signal, {}).scores) >= 1
