"""`isopair inspect`: what a raw file holds."""

import json
from argparse import Namespace
from typing import Any

from isopair.readers.describe import describe
from isopair.readers.read import read_run


def main(arguments: Namespace) -> int:
    facts = describe(read_run(arguments.file, centroid=False, for_ftms=False))
    if arguments.json:
        print(json.dumps(facts, indent=2))
    else:
        width, warnings = max(map(len, facts)), facts.pop("warnings")
        for name, value in facts.items():
            print(f"{name:<{width}}  {_shown(value)}{' s' * name.startswith('rt_')}")
        for warning in warnings:
            print(f"{'warning':<{width}}  {warning}")
    return 0


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{count} {reason}" for reason, count in value.items()]
    if isinstance(value, list):
        return ", ".join(value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        "unknown" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)
    )
