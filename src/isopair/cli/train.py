"""`isopair train`: fit a model to a review, and show how it compares with the default."""

import math
import sys
from argparse import Namespace
from collections.abc import Iterator

from isopair.errors import InputError
from isopair.review.edition import Edition
from isopair.review.training.kinds import use_models
from isopair.review.training.outcome import Outcome, Trained
from isopair.review.training.validation import FOLDS


def main(arguments: Namespace) -> int:
    edition = Edition(arguments.study)
    outcome, files = _train(edition, arguments), edition.assay.models
    for remark in outcome.remarks:
        print(f"! {remark}")
    for trained in outcome.models:
        trained.model.save(path := arguments.study / files[trained.setting])
        print(*_comparison(trained), f"Wrote {path}.", "", sep="\n")
    print(f"Trained models are scored on labels that they had not seen, in {FOLDS} folds.")
    if arguments.use:
        use_models(edition.path, edition.assay)
        print(f"The study's config names what was written. Next: isopair run {arguments.study}")
    else:
        keys = " and ".join(f"`{trained.setting}`" for trained in outcome.models)
        print(f"Any study can name what was written as {keys}; --use does so for this one.")
    return 0


def _train(edition: Edition, arguments: Namespace) -> Outcome:
    if "quality.model" in edition.assay.models:
        from isopair.review.training.quality import train_quality

        return train_quality(edition, arguments.labels, arguments.model or "logistic", _progress)
    if not edition.assay.models:
        cause = f"a study of {edition.assay.name} has no model to train; lcms and mrm do"
        raise InputError(arguments.study, cause, "Its labels apply as they are, in the next run.")
    if arguments.model not in (None, "forest"):
        raise InputError(f"--model {arguments.model}", "MRM's models are forests", "Leave it out.")
    from isopair.review.training.forests import train_forests

    return train_forests(edition, arguments.labels, _progress)


def _progress(share: float, step: str) -> None:
    print(f"{share:4.0%} {step}", file=sys.stderr, flush=True)


def _comparison(trained: Trained) -> Iterator[str]:
    yield f"{trained.heading}:"
    yield f"  {'model':<12}{'false discoveries':>22}{'good ones found':>22}"
    for name, score in trained.scores.items():
        passed = score.true_positives + score.false_positives
        wrong = _share(score.false_discovery_rate, score.false_positives, passed)
        found = _share(score.found, score.true_positives, score.positives)
        yield f"  {name:<12}{wrong:>22}{found:>22}{'  saved' * (name == trained.saved)}"
    if trained.scores[trained.saved].mistakes >= trained.scores["default"].mistakes:
        yield "On these labels, the saved model makes no fewer mistakes than the default."


def _share(share: float, part: int, whole: int) -> str:
    return "none passed" if math.isnan(share) else f"{share:.1%} ({part} of {whole})"
