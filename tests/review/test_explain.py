from isopair.assays.lcms.score.model import DEFAULT_INPUTS, _earlier_forms, load_model
from isopair.review.explain import FAULTS


def test_every_input_of_a_default_model_has_words():
    assert {*DEFAULT_INPUTS, *load_model().inputs, *_earlier_forms()} <= set(FAULTS)
