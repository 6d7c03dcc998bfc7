"""Recall, precision, areas, split features and close pairs on simulated LC-MS studies."""

import argparse
from statistics import fmean

from benchmarks import tools
from benchmarks.inputs import REPORTING_SEEDS, simulated
from benchmarks.output import Row, markdown, publish
from isopair.simulate.lcms import DESIGNS
from isopair.simulate.score import Score, score

STUDIES = ("orbitrap", "hilic", "tof", "close_isomers", "changed_column", "rough")
TOOLS = (*tools.TOOLS, *tools.VARIANTS)


def summary(scores: list[Score]) -> Row:
    """The means over seeds."""
    return {
        "Recall": f"{fmean(s.recall for s in scores):.3f}",
        "Precision": f"{fmean(s.precision for s in scores):.3f}",
        "Areas": f"{fmean(s.area_accuracy for s in scores):.3f}",
        "Split": f"{fmean(s.split_rate for s in scores):.2%}",
        "Close recall": f"{fmean(s.close_recall for s in scores):.3f}",
        "Pairs parted": f"{fmean(s.close_parted for s in scores):.3f}",
        "Close areas": f"{fmean(s.close_area_accuracy for s in scores):.3f}",
        "Good features": round(fmean(s.good for s in scores)),
    }


def _score(tool: str, study: str, seed: int, cores: int) -> Score:
    data = simulated(study, DESIGNS[study], seed)
    found = tools.result(tool, data, cores)
    return score(found.features, found.areas, data.truth, rescale=not tool.startswith("isopair"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=TOOLS)
    parser.add_argument(
        "--seeds", nargs="+", type=int, default=REPORTING_SEEDS, help="use 0 to 9 for tuning"
    )
    parser.add_argument("--cores", type=int, default=2)
    args = parser.parse_args()
    rows = [
        {"Study": study, "Tool": tool}
        | dict(summary([_score(tool, study, seed, args.cores) for seed in args.seeds]))
        for study in args.studies
        for tool in args.tools
    ]
    publish(
        "accuracy",
        markdown(rows),
        f"Means over seeds {', '.join(map(str, args.seeds))}. Peers: {tools.peer_versions()}.",
    )


if __name__ == "__main__":
    main()
