"""Why the workflow took a feature for good or bad, in a sentence."""

from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.score.model import load_model, model_inputs
from isopair.assays.spec import AssaySpec
from isopair.errors import InputError
from isopair.review.edition import Edition

# What it says against a feature when an input of the quality model pulls it down.
FAULTS = {
    "best_misfit": "an irregular shape",
    "best_surroundings": "much signal around it",
    "support": "few injections that show it",
    "wander": "an apex that wanders between injections",
    "best_high_edge": "bounds that lie high on its flanks",
    "best_slope": "the look of a slope in the background",
    "few_points": "only a few points",
    "high_floor": "a raised noise floor under it",
    "unsteady_mz": "an m/z that scatters",
    "wide_and_unclean": "a width far over the study's",
    "clear_in_stack": "little rise in the sum of injections",
    "absent_from_stack": "no peak in the sum of injections",
    "plain_in_stack": "little rise in the sum of injections",
    "log_misfit": "an irregular shape",
    "log_around": "much signal around it",
    "log_support": "few injections that show it",
    "time_scatter": "an apex that wanders between injections",
    "high_edge": "bounds that lie high on its flanks",
    "slope": "the look of a slope in the background",
    "crowded": "other peaks close by at this mass",
    "top_contrast": "its height against the baseline",
    "top_missed": "missed scans",
    "credentialed": "no isotope partner",
    "isotope_shape": "no 13C trace of the same shape",
    "too_narrow": "a width far under the study's",
    "too_wide": "a width far over the study's",
    "med_cor": "a shape unlike a bell",
    "med_SNR": "a low signal-to-noise ratio",
}
FLAGS = {
    "satellite": "It only echoes a taller ion.",
    "side_lobe": "It is a side lobe of a taller peak.",
    "artefact": "It looks like an artefact of the instrument.",
    "high_fsd": "Its frequency scatters between scans.",
    "in_blank": "The blanks hold it too.",
}
# In one sentence. A display choice.
MOST_FAULTS = 3
# In log odds. A weaker pull is not worth naming. A display choice.
LEAST_PULL = 0.5


class Explainer:
    def __init__(self, edition: Edition) -> None:
        self.edition = edition

    def sentence(self, feature: int, values: pl.DataFrame) -> str:
        row = self.edition.features.row(feature, named=True)
        threshold = self.edition.settings.quality.threshold
        side = "reaches" if row["quality"] >= threshold else "is under"
        parts = [f"Quality {row['quality']:.2f} {side} the threshold of {threshold:g}."]
        parts += [text for flag, text in FLAGS.items() if row.get(flag)]
        parts += [self._faults(feature), _evidence(row, values, self.edition.assay)]
        if row.get("uncertain") or row.get("cut_off"):
            parts.append(f"Caution: {row['caution']}.")
        return " ".join(filter(None, parts))

    @cached_property
    def _pulls(self) -> tuple[list[str], Floats] | None:
        """What each input of a logistic model adds, against the typical good feature."""
        edition, named = self.edition, self.edition.settings.quality.model
        good = edition.features["good"].to_numpy()
        if "quality.model" not in edition.assay.models or not good.any():
            return None
        try:
            model = load_model(edition.path / named if named else None)
        except InputError:
            return None
        inputs = model_inputs(edition.features)
        if model.trees or not set(model.inputs) <= set(inputs.columns):
            return None
        x = inputs.select(model.inputs).to_numpy()
        x = np.where(np.isfinite(x), x, model.fill)
        return model.inputs, (x - np.median(x[good], axis=0)) * model.weights

    def _faults(self, feature: int) -> str:
        if self._pulls is None:
            return ""
        names, pulls = self._pulls[0], self._pulls[1][feature]
        worst = [names[k] for k in pulls.argsort()[:MOST_FAULTS] if pulls[k] < -LEAST_PULL]
        faults = "; ".join(FAULTS.get(name, f"its {name}") for name in worst)
        return faults and f"Against it: {faults}."


def _evidence(row: dict[str, Any], values: pl.DataFrame, assay: AssaySpec) -> str:
    seen, measured = values["detected"].sum(), values["area"].count()
    if assay.targeted:
        reasons = values["reason"].drop_nulls().value_counts().sort("count", "reason")
        why = "; ".join(f"{reason} ({count})" for reason, count in reasons.reverse().rows())
        return f"{seen} of {measured} peaks are reported." + f" Rejected: {why}." * bool(why)
    sentence = f"{seen} of {measured} injections have a peak of their own"
    return ", ".join(filter(None, [sentence, assay.evidence(row)])) + "."
