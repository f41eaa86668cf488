"""The weights of `auto` can be made again, with no corpus."""

import numpy as np
from samples import ANOMALY, planted
from strategies import random_layers

from sqlad.detectors.auto.evidence import INPUTS, RISING
from sqlad.detectors.auto.judge import shipped
from sqlad.detectors.auto.pooling import assess
from sqlad.kernels import network
from training import planting
from training.cases import Case, generated, prepared_of
from training.faults import FAULTY, HEALTHY
from training.fitting import averaged
from training.recipe import fit_judge, study


def test_generated_series_are_seeded_and_their_faults_labelled():
    cases = [generated("metrics", number) for number in range(60)]
    assert np.array_equal(generated("metrics", 7).prepared.signal.values, cases[7].prepared.signal.values)
    assert 20 < sum(bool(case.spans) for case in cases) < 55
    assert all((case.labels[start:stop] == FAULTY).any() for case in cases for start, stop in case.spans)


def test_faults_are_planted_in_a_stretch_of_a_real_series_and_keep_its_fold():
    months = (np.datetime64("2001-01") + np.arange(90)).astype("datetime64[s]")
    values = np.random.default_rng(0).normal(100, 3, 90)
    real = Case("business", "sales", prepared_of(months, values), np.zeros(90, np.int8), [])
    cases = [planting.planted(np.random.default_rng(seed), real) for seed in range(30)]
    assert all(case.exact and case.fold == real.fold for case in cases) and sum(bool(it.spans) for it in cases) > 10
    untouched = [np.isin(case.prepared.signal.values, values) for case in cases]
    assert all(rows[case.labels == HEALTHY][:5].all() for case, rows in zip(cases, untouched, strict=True))
    assert (
        np.concatenate([rows[case.labels == FAULTY] for case, rows in zip(cases, untouched, strict=True)]).mean() < 0.2
    )


def test_faults_of_shape_are_planted_beside_a_real_signals_anomaly_and_never_on_it():
    values, labels = np.sin(np.arange(6000) / 10) + np.random.default_rng(0).normal(0, 0.02, 6000), np.zeros(6000, int)
    values[4000:4050], labels[4000:4050] = 1e3, 1
    real = Case("ucr", "beats", prepared_of(np.arange(6000), values), labels, [(4000, 4050)])
    cases = [planting.misshapen(np.random.default_rng(seed), real) for seed in range(20)]
    assert all(case.exact and case.fold == real.fold for case in cases) and sum(bool(it.spans) for it in cases) > 10
    assert all(case.prepared.signal.values[case.labels == HEALTHY].std() > 0.2 for case in cases)


def test_a_short_training_gives_a_judge_that_finds_a_wrong_shape():
    judge = fit_judge(study(None, scale=0.02), scale=0.05)
    (found,) = assess([prepared_of(np.arange(3000), planted()).signal], judge)
    assert ANOMALY.start <= found.odds.argmax() < ANOMALY.stop and np.median(found.odds) < 0 < found.odds.max()


def test_more_evidence_never_lowers_the_shipped_judges_odds():
    random = np.random.default_rng(0)
    inputs, more = random.random((2, INPUTS, 2000), np.float32)
    more *= (random.random(more.shape) < 0.02) * (np.arange(INPUTS) < RISING)[:, None]
    assert all((network.run(part, inputs + more) >= network.run(part, inputs) - 1e-4).all() for part in shipped())


def test_averaged_networks_give_the_mean_of_their_outputs():
    random = np.random.default_rng(0)
    members, inputs = [network.pack(random_layers(random, 16, [size, 1])) for size in (1, 3)], random.random((16, 50))
    expected = np.mean([network.run(member, inputs) for member in members], axis=0) - 2
    np.testing.assert_allclose(network.run(averaged(members, -2), inputs), expected, atol=1e-4)
