"""Which columns hold areas, and which hold other numbers: an age, a mass error, a count."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import groupby, takewhile

import numpy as np

from isopair.assays.table import headings as known
from isopair.assays.table.body import Body
from isopair.sheet import factor_numbers
from isopair.sheet.injection import Injection
from isopair.signal.robust import row_correlation, row_median
from isopair.usertables import is_missing, key

# So many unknown columns between known ones still describe, if the values are three times as many.
# Guesses.
LONGEST_GAP = 10
TIMES_AS_MANY = 3
# Headings that differ only in their digits are a series of samples or features from so many on. A
# guess.
SERIES = 3
# The share of the features' headings in one series, beside which any other is no feature. A guess.
MOSTLY = 0.9
# A column is no sample if its logs correlate with the typical sample's below the first, while
# most others do above the second, in at least so many rows. Guesses.
UNLIKE = 0.3
ALIKE = 0.8
FEWEST_ROWS = 30
DIGITS = re.compile(r"\d+")


def of_tool(body: Body) -> tuple[dict[int, str], str] | None:
    """Where the headings or the rows over them mark the samples: their names, and the quantity."""
    for pattern in known.QUANTITIES:
        found = {at: m for at, h in enumerate(body.headings) if (m := pattern.fullmatch(h))}
        # A spreadsheet may have a `Mean peak area` beside its samples.
        if not (known.tool_of(body.headings) or len(found) > 1):
            continue
        for quantity in ("area", "height"):
            names = {at: m["sample"] for at, m in found.items() if key(m["quantity"]) == quantity}
            if names:
                return names, quantity
    # MS-DIAL gives each sample a type, in a row over the header.
    for row in body.above:
        first = next((at for at, cell in enumerate(row) if cell), 0)
        if first and key(row[first]) in ("filetype", "type"):
            typed = (at for at in range(first + 1, len(row)) if not is_missing(row[at]))
            others = {*class_summaries(body), *body.text_columns}
            return {at: h for at in typed if (h := body.headings[at]) and at not in others}, "area"
    return None


def class_summaries(body: Body) -> set[int]:
    """MS-DIAL ends with each class's mean and SD, which are headed by the class alone."""
    return {at for row in body.above for at, cell in enumerate(row) if cell in ("Average", "Stdev")}


def value_columns(
    body: Body, *, of_samples: bool, declared: Collection[int], named: Collection[int] = ()
) -> list[int]:
    """The columns of areas. Each is a sample if `of_samples`, and else a feature.

    The user has `declared` that some are not. Those that the sheet has `named` are samples.
    """
    headings, (values, text) = body.headings, body.probed
    exact = known.OF_FEATURES if of_samples else known.OF_SAMPLES | known.SAMPLE_NAMES
    keys = [known.bare(heading) for heading in headings]
    empty = np.asarray((np.isnan(values) & ~text).all(axis=0))
    columns = [at for at, heading in enumerate(headings) if heading or not empty[at]]
    never = {*declared, *class_summaries(body), *_class_counts(body)}
    never |= {at for at in columns if not headings[at]}
    never |= {*known.feature_columns(headings).values()} if of_samples else set()
    sure = never | {*body.text_columns, *(at for at in columns if keys[at] in exact)}
    # `p` and `Q` may as well be samples, but their areas would not all be fractions.
    fractions = np.asarray(~(values > 1).any(axis=0))
    sure |= {at for at in columns if of_samples and keys[at] in ("p", "q") and fractions[at]}
    samples = set(named) - never
    if of_samples:
        summaries = {at for at in columns if _is_summary(headings[at])}
        columns = [at for at in columns if at not in summaries - samples]
    shapes = [DIGITS.sub("#", heading) for heading in headings]
    series = Counter(shapes[at] for at in columns if at not in sure)

    def belongs(at: int) -> bool:
        by_name = of_samples and (at in samples or known.looks_like_sample(headings[at]))
        return by_name or series[shapes[at]] >= SERIES

    runs = [list(run) for describes, run in groupby(columns, sure.__contains__) if not describes]
    gap = min(LONGEST_GAP, max(map(len, runs), default=0) // TIMES_AS_MANY)
    found = [at for run in runs for at in run if len(run) > gap or belongs(at)]
    doubtful = _doubtful(body, found, of_samples=of_samples)
    if not of_samples and found and max(series.values()) >= MOSTLY * len(found):
        doubtful = set(found)

    def describes(at: int) -> bool:
        return at in doubtful and not belongs(at)

    edges = {*takewhile(describes, found), *takewhile(describes, found[::-1])}
    return sorted({*found, *samples} - (edges if len(edges) < len(found) else set()))


def copied_factors(body: Body, sheet: Sequence[Injection]) -> list[int]:
    """The columns that the sheet has too. Its `Glucose` may as well be a clinical measurement."""
    names = {key(name): name for one in sheet[:1] for name in one.factors}
    copied = []
    for at, heading in enumerate(body.headings):
        if name := names.get(key(heading)):
            theirs = {x for x in body.probed[0][:, at].tolist() if x == x}
            ours = set(factor_numbers(one.factors[name] for one in sheet) or ()) - {None}
            if 2 * len(ours & theirs) > min(len(ours), len(theirs)):
                copied.append(at)
    return copied


def _is_summary(heading: str) -> bool:
    """As `mean` and `QC RSD (%)` are, but not `Std 1`."""
    words = known.words(heading) & (known.SUMMARIES - {"std", "min", "max", "sd"})
    return bool(words and not DIGITS.search(heading)) or key(heading) in known.SUMMARIES - {"std"}


def _class_counts(body: Body) -> list[int]:
    """After `npeaks`, xcms counts the samples of each class that have a peak."""
    keys, values = list(map(key, body.headings)), body.probed[0]
    if "npeaks" not in keys:
        return []

    def counts(at: int) -> bool:
        column = values[:, at]
        return bool((column % 1 == 0).all() and 0 < column.max() <= values[:, npeaks].max())

    npeaks = keys.index("npeaks")
    return list(takewhile(counts, range(npeaks + 1, len(keys))))


def _doubtful(body: Body, columns: list[int], *, of_samples: bool) -> set[int]:
    """Those whose heading or numbers are unlike the areas'."""
    words = known.FEATURE_WORDS if of_samples else known.SAMPLE_WORDS
    signs = [np.array([bool(known.words(body.headings[at]) & words) for at in columns], bool)]
    values = body.probed[0][:, columns]
    given = ~np.isnan(values)
    top = np.where(given, values, 0).max(axis=0, initial=0)
    whole = ((values % 1 == 0) | ~given).all(axis=0)
    if not of_samples:
        # Codes, ages and run orders, where the areas have decimals.
        few = 2 * whole.sum() < len(whole)
        signs.append(whole & (top > 0) & (top <= max(len(body.rows), 100)) & few)
    elif len(values) >= FEWEST_ROWS and len(columns) > SERIES:
        logs = np.log(np.where(values > 0, values, np.nan))
        typical = np.broadcast_to(row_median(logs), logs.T.shape)
        likeness = row_correlation(logs.T, typical)
        if row_median(likeness[None])[0] > ALIKE:
            signs.append((likeness < UNLIKE) & (values != 0).all(axis=0) & given.all(axis=0))
    # What most columns share is no sign.
    flagged = [sign for sign in signs if 2 * sign.sum() < len(sign)]
    return {at for sign in flagged for at in np.array(columns)[sign].tolist()}
