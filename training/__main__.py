"""Fit the weights of `auto`'s two judges, on generated series and on a labelled corpus if one is given."""

import argparse
from pathlib import Path

from sqlad.detectors.auto.judge import FILES, FOLDER
from sqlad.detectors.auto.live import WEIGHTS as LIVE_WEIGHTS
from sqlad.kernels import network
from training import live
from training.recipe import fit_judge, study
from training.validation import validate


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("--corpus", type=Path, help="a folder with catalog.csv and a Parquet file for each suite")
    parser.add_argument("--validate", action="store_true", help="also print cross-validated figures on the corpus")
    parser.add_argument("--into", type=Path, default=FOLDER, help="where the weights go")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the usual work, for a trial")
    parser.add_argument("--only", choices=("batch", "live"), help="fit one of the two judges")
    arguments = parser.parse_args()
    corpus, seed, scale = arguments.corpus, arguments.seed, arguments.scale
    if (corpus or arguments.validate) and not (corpus and (corpus / "catalog.csv").is_file()):
        parser.error("--corpus must name a folder that holds catalog.csv")
    if arguments.only != "live":
        lessons = study(corpus, seed, scale)
        weights = fit_judge(lessons, seed, scale)
        for part, name in zip(weights, FILES, strict=True):
            network.save(part, arguments.into / name)
        if arguments.validate:
            validate(corpus, lessons, weights, seed, scale)
        del lessons
    if arguments.only != "batch":
        live_lessons = live.study(corpus, seed, scale)
        network.save(live.fit_judge(live_lessons, seed, scale), arguments.into / LIVE_WEIGHTS.name)
        if arguments.validate:
            live.validate(corpus, live_lessons, seed, scale)


if __name__ == "__main__":
    main()
