"""Classifiers as plain data: a logistic model or a random forest in JSON, never a pickle."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from isopair.arrays import Floats
from isopair.errors import InputError
from isopair.storage.files import AnyPath, write_text

# The name and version of the stored format.
FORMAT = "isopair.model"
VERSION = 1
# The `input` of a node that does not split.
LEAF = -1


@dataclass(frozen=True)
class Model:
    purpose: str
    """What it decides, so that a model of one stage is not given to another."""
    inputs: list[str]
    fill: list[float]
    """The value that stands in for a missing input."""
    fitted_to: str = ""
    intercept: float = 0.0
    weights: list[float] = field(default_factory=list)
    trees: list[dict[str, list[Any]]] = field(default_factory=list)
    """By node: `input` (-1 at a leaf), `value` (threshold or probability), `left`, `right`."""

    def predict(self, columns: Mapping[str, Any]) -> Floats:
        """The probability of the positive class. `columns` may be a Polars table."""
        x = np.stack([np.asarray(columns[name], float) for name in self.inputs], axis=1)
        x = np.where(np.isfinite(x), x, self.fill)
        if self.trees:
            total = sum((_descend(tree, x) for tree in self.trees), np.zeros(len(x)))
            return total / len(self.trees)
        # The logistic function, in a form that cannot overflow.
        return 0.5 + 0.5 * np.tanh((self.intercept + (x * self.weights).sum(axis=1)) / 2)

    def save(self, path: AnyPath) -> None:
        content = {"format": FORMAT, "version": VERSION, **asdict(self)}
        layout: dict[str, Any] = {"separators": (",", ":")} if self.trees else {"indent": 1}
        write_text(path, json.dumps(content, **layout) + "\n")

    @classmethod
    def load(cls, path: AnyPath, purpose: str) -> Self:
        fix = "Name a model file that `isopair train` wrote."
        try:
            content = json.loads(Path(path).read_bytes())
            if content.pop("format") != FORMAT:
                raise ValueError
            if content.pop("version") > VERSION:
                raise InputError(path, "a newer isopair wrote this model", "Upgrade isopair.")
            model = cls(**content)
            model.predict(dict.fromkeys(model.inputs, (0.0,)))
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(path, "this is not an isopair model", fix) from error
        if model.purpose != purpose:
            raise InputError(path, f"this is a model of {model.purpose}, not of {purpose}", fix)
        return model


def _descend(tree: Mapping[str, list[Any]], x: Floats) -> Floats:
    """The value of the leaf that each row of `x` reaches."""
    split, value, left, right = (np.asarray(tree[k]) for k in ("input", "value", "left", "right"))
    node, rows = np.zeros(len(x), np.int64), np.arange(len(x))
    for _ in split:
        rows = rows[split[node[rows]] != LEAF]
        if len(rows) == 0:
            break
        at = node[rows]
        node[rows] = np.where(x[rows, split[at]] <= value[at], left[at], right[at])
    return value[node]
