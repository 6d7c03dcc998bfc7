"""Each Python process that has this folder on its path notes what it used, as it exits."""

import atexit
import json
import os
import sys
import time
from pathlib import Path


def _note() -> None:
    # `getrusage` would give the parent's peak if that is higher.
    status = Path("/proc/self/status").read_text().splitlines()
    peak_kb = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    job = getattr(sys.modules["__main__"], "snakemake", None)
    used = {
        "stage": getattr(job, "rule", "Snakemake and the command"),
        "peak_mb": peak_kb * 1024 / 1e6,
        "cpu_s": time.process_time(),
        "asked_mb": job.resources.mem_mb if hasattr(job, "rule") else None,
    }
    with Path(os.environ["ISOPAIR_USAGE"]).open("a") as stream:
        stream.write(json.dumps(used) + "\n")


if "ISOPAIR_USAGE" in os.environ and sys.platform == "linux":
    atexit.register(_note)
