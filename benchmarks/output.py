"""Where benchmarks keep their files, and their results as Markdown."""

import hashlib
import math
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from isopair.storage.files import write_text

Row = Mapping[str, object]


def cache() -> Path:
    """Simulated inputs, the peers and their tables, and the latest results. Safe to delete."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "isopair-bench")
    return Path(os.environ.get("ISOPAIR_BENCH") or default).resolve()


def digest(*parts: object) -> str:
    """A short name for a cached result. A path stands for its contents."""
    total = hashlib.sha1(usedforsecurity=False)
    for part in parts:
        total.update(part.read_bytes() if isinstance(part, Path) else repr(part).encode())
    return total.hexdigest()[:10]


def progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def markdown(rows: Sequence[Row]) -> str:
    """A table with a column for each key. Numbers have three significant digits."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, ["---"] * len(names)]
    lines += [[_cell(row.get(name)) for name in names] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, int | float):
        whole = isinstance(value, int) or abs(value) >= 99.95
        return f"{value:,.0f}" if whole else f"{value:#.3g}"
    return str(value).replace("|", "\\|")


def publish(name: str, *blocks: str) -> None:
    """Print a benchmark's result, and keep it as `results/NAME.md` in the cache."""
    text = "\n\n".join(blocks) + "\n"
    print(text)
    write_text(cache() / "results" / f"{name}.md", text)
