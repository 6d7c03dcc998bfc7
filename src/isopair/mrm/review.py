"""Training the MRM forests from Python; see docs/mrm-models.md."""

from isopair.assays.mrm.train.review import train_on_review

__all__ = ["train_on_review"]
