"""Library search with one laboratory left out, beside matchms; and the speed of a large library.

Each laboratory's spectra stand for a study's, one for each of its ions, and the other laboratories'
for the library. A match is right if the InChIKeys have the same first block.
"""

import argparse
import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.output import Row, cache, digest, markdown, progress, publish
from benchmarks.real import DATA
from benchmarks.tools import PEERS, peer_python
from isopair.assays.lcms.annotate.search import Search, search_library
from isopair.assays.lcms.annotate.search.analogues import MAX_SHIFT_DA, MIN_FRAGMENTS, MIN_SHIFT_DA
from isopair.assays.lcms.annotate.search.spectra import LIBRARY_DA, MIN_FRAGMENT_DA, SKELETON
from isopair.readers.library import Library, load_library
from isopair.readers.library.files import text_of
from isopair.readers.library.text import drafts
from isopair.settings.compounds import Names

LIBRARY = DATA.parent / "compounds/massbank_open.msp.gz"
PEER, PEER_VERSIONS = PEERS / "run_matchms.py", PEERS / "matchms.txt"
# The tolerance of precursors that isopair uses on a precise instrument.
PPM = 10
# Laboratories with fewer ions only add to the library.
FEWEST_IONS = 100
# The shares of a laboratory's compounds that are also taken out of the library.
REMOVED = (0.0, 0.5, 0.9)
# Tanimoto similarities from which two structures are called related, and under which unrelated.
RELATED = 0.4
UNRELATED = 0.2
# The size of a MassBank release, and the spectra of a large study.
LARGE_LIBRARY = 130_000
LARGE_STUDY = 2_000


def read_spectra(path: Path) -> pl.DataFrame:
    """`line` numbers the rows, and `asked` marks one spectrum of each laboratory's ions."""
    smiles = {one.line: one.text("smiles") for one in drafts(text_of(path.read_bytes(), path))}
    table = load_library(path).table.with_columns(
        smiles=pl.col("line").replace_strict(smiles),
        lab=pl.col("identifier").str.extract(r"-(.*?)(?:_Additional_Specs)?-"),
        truth=pl.col("inchikey").str.head(SKELETON),
        line=pl.int_range(pl.len()),
        window_da=pl.col("precursor_mz") * PPM * 1e-6,
    )
    draw = pl.lit(pl.Series(np.random.default_rng(100).random(len(table))))
    labs = pl.col("lab").n_unique().over("truth", "adduct")
    return table.with_columns(draw=draw, present=labs > 1).with_columns(
        asked=(one := pl.col("draw") == pl.col("draw").max().over("lab", "truth", "adduct"))
        & (one.sum().over("lab") >= FEWEST_IONS)
    )


def search(asked: pl.DataFrame, library: pl.DataFrame, settings: Names) -> Search:
    rows = asked.with_columns(feature=pl.col("line").cast(pl.UInt32))
    ions = rows.select("feature", "polarity", "window_da", mz="precursor_mz", rt=0.0, window_s=1.0)
    spectra = rows.select("feature", "mz", "intensity", tolerance_da=0.0)
    return search_library(ions, spectra, Library(library), settings)


def left_out(table: pl.DataFrame, part: str, settings: Names, removed: float = 0) -> pl.DataFrame:
    """Each query's best of `matches` or `analogues`."""
    found, rng = [], np.random.default_rng(101)
    for lab in table.filter("asked")["lab"].unique().sort():
        asked = table.filter("asked", lab=lab)
        own = asked["truth"].unique().sort()
        gone = own.filter(rng.random(len(own)) < removed).to_list()
        library = table.filter(pl.col("lab") != lab, ~pl.col("truth").is_in(gone))
        asked = asked.filter(~pl.col("present")) if part == "analogues" else asked
        found.append(getattr(search(asked, library, settings), part))
    return judged(pl.concat(found).unique("feature", keep="first", maintain_order=True), table)


def judged(best: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
    ours, theirs = table[best["feature"]], table[best["line"]]
    return best.with_columns(
        *ours.select("lab", "present", "smiles"),
        found=theirs["smiles"],
        right=ours["truth"] == theirs["truth"],
        isomer=ours["formula"] == theirs["formula"],
    )


def run_peer(table: pl.DataFrame) -> dict:
    asked = table.filter("asked")
    job = {
        "spectra": table.select("mz", "intensity", "precursor_mz", "lab", "polarity").to_dicts(),
        "queries": asked.select("line", pl.col("window_da").clip(LIBRARY_DA)).rows(),
        "absent": asked.filter(~pl.col("present"))["line"].to_list(),
        "structures": table["smiles"].drop_nulls().unique().sort().to_list(),
        "fragment_da": MIN_FRAGMENT_DA,
        "min_peaks": MIN_FRAGMENTS,
        "shifts": (MIN_SHIFT_DA, MAX_SHIFT_DA),
    }
    result = cache() / "libraries" / f"{digest(job, PEER, PEER_VERSIONS)}.json"
    if not result.exists():
        python, given = peer_python(PEER_VERSIONS), result.with_name("job.json")
        progress("Searching with matchms")
        result.parent.mkdir(parents=True, exist_ok=True)
        given.write_text(json.dumps(job))
        subprocess.run([python, PEER, given, result], check=True, stdout=subprocess.DEVNULL)
    return json.loads(result.read_text())


def identity_row(tool: str, best: pl.DataFrame, table: pl.DataFrame, count: int) -> Row:
    """`count` of the best scores are accepted, so that tools are compared on as many matches."""
    present, accepted = (
        table.filter("asked", "present"),
        best.top_k(count, by=["similarity", "feature"]),
    )
    return {
        "Tool": tool,
        "Present": len(present),
        "Right at rank 1, %": 100 * best.filter("present")["right"].sum() / len(present),
        "Accepted": count,
        "False, %": 100 * (1 - accepted["right"].mean()),
        "Absent": len(table.filter("asked")) - len(present),
        "Absent, yet matched": len(accepted.filter(~pl.col("present"), ~pl.col("right"))),
    }


def honesty_row(label: Row, best: pl.DataFrame) -> Row:
    """The estimate for a laboratory is its largest q."""
    best = best.drop_nulls("q")
    row = {
        **label,
        "Matches": len(best),
        "Estimated, %": 100 * best.select(pl.col("q").max().over("lab").mean()).item(),
        "False, %": 100 * (1 - best["right"].mean()),
        "Another formula, %": 100 * (1 - best["isomer"].mean()),
    }
    for limit in (0.01, 0.05, 0.1):
        kept = best.filter(pl.col("q") <= limit)
        row[f"q up to {limit}: false of accepted"] = f"{(~kept['right']).sum()} of {len(kept):,}"
    return row


def analogue_row(tool: str, best: pl.DataFrame, bits: dict[str, list[int]]) -> Row:
    pairs = [
        (set(bits[a]), set(bits[b]))
        for a, b in best.select("smiles", "found").rows()
        if a in bits and b in bits
    ]
    tanimoto = np.array([len(a & b) / len(a | b) for a, b in pairs])
    return {
        "Analogues": tool,
        "Queries": len(pairs),
        "Median Tanimoto": np.median(tanimoto),
        "Related, %": 100 * np.mean(tanimoto >= RELATED),
        "Unrelated, %": 100 * np.mean(tanimoto < UNRELATED),
    }


def speed_rows(table: pl.DataFrame) -> list[Row]:
    """On copies of the library, each moved by a few Da."""

    def timed(step: str, work: Callable[[], object]) -> Row:
        start = time.process_time()
        work()
        return {"Step": step, "CPU, s": time.process_time() - start}

    copies = [
        table.with_columns(pl.col("precursor_mz", "mz") + 2.01565 * copy)
        for copy in range(1, LARGE_LIBRARY // len(table) + 2)
    ]
    index, large = cache() / "libraries/large.parquet", pl.concat(copies).head(LARGE_LIBRARY)
    Library(large).write_index(index)
    asked = table.filter("asked").sample(LARGE_STUDY, seed=0)
    return [
        timed(f"Load an index of {len(large):,} spectra", lambda: load_library(index)),
        timed(
            f"Match {len(asked):,} spectra", lambda: search(asked, large, Names(analogues=False))
        ),
        timed("The same, with analogues", lambda: search(asked, large, Names())),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--library", type=Path, default=LIBRARY, help="MassBank's spectra, as MSP")
    parser.add_argument("--no-speed", action="store_true", help="leave out the large library")
    args = parser.parse_args()
    table, plain = read_spectra(args.library), Names(analogues=False)
    peer = run_peer(table)
    matched, alike = (
        judged(pl.DataFrame(peer[part], ["feature", "similarity", "line"], orient="row"), table)
        for part in ("matches", "analogues")
    )
    # A candidate that shares no peak is no hit, though it may be the only one.
    matched = matched.filter(pl.col("similarity") > 0)
    accepted = {removed: left_out(table, "matches", plain, removed) for removed in REMOVED}
    ranked = left_out(table, "matches", Names(analogues=False, min_similarity=1e-6))
    count, bits = len(accepted[0]), peer["fingerprints"]
    related = left_out(table, "analogues", Names())
    chance = related.with_columns(pl.col("found").shuffle(0))
    labs = accepted[0].drop_nulls("q").sort("lab").partition_by("lab")
    tables = [
        [
            identity_row("isopair", ranked, table, count),
            identity_row("matchms", matched, table, count),
        ],
        [honesty_row({"Also taken out": f"{share:.0%}"}, best) for share, best in accepted.items()],
        [honesty_row({"Laboratory": best["lab"][0]}, best) for best in labs],
        [
            analogue_row("isopair", related, bits),
            analogue_row("matchms", alike.top_k(len(related), by=["similarity", "feature"]), bits),
            analogue_row(
                "isopair's with a usual change",
                related.filter(~pl.col("shift").str.ends_with("Da")),
                bits,
            ),
            analogue_row("isopair's, shuffled", chance, bits),
        ],
        *([] if args.no_speed else [speed_rows(table)]),
    ]
    publish("libraries", *map(markdown, tables))


if __name__ == "__main__":
    main()
