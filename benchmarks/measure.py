"""The wall time, CPU time and peak memory of a command and of all that it starts."""

import ctypes
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

LOG_TAIL_LINES = 25
SET_CHILD_SUBREAPER = 36
ORPHAN_GRACE_S = 2.0


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float
    """The resident size of the largest single process."""


def measure(
    command: Sequence[object],
    log: Path,
    *,
    cores: int | None = None,
    env: Mapping[str, str] | None = None,
) -> Cost:
    """Run a command with its output in `log`, held to `cores` where the system allows."""
    log.parent.mkdir(parents=True, exist_ok=True)
    # A child starts with its parent's peak memory, so a small process stands in between.
    with tempfile.TemporaryDirectory() as scratch, log.open("wb") as stream:
        report = Path(scratch, "cost.json")
        done = subprocess.run(
            [sys.executable, "-I", __file__, report, str(cores or 0), *map(str, command)],
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=subprocess.STDOUT,
            env={**os.environ, **(env or {})},
            check=False,
        )
        if done.returncode == 0:
            return Cost(**json.loads(report.read_text()))
    tail = "\n".join(log.read_text(errors="replace").splitlines()[-LOG_TAIL_LINES:])
    raise SystemExit(f"{tail}\n\nThe benchmarked command failed. Its whole output is in {log}")


def machine() -> str:
    """The hardware and its load, to print beside a time."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    memory_gb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, {memory_gb:.0f} GB, "
        f"{platform.system()}, Python {platform.python_version()}, "
        f"load average {os.getloadavg()[0]:.1f}"
    )


def _supervise(report: Path, cores: int, command: list[str]) -> int:
    import resource

    if sys.platform == "linux":
        # Workers of a fork server outlive their parent's wait; adopt them, so that they count.
        ctypes.CDLL(None).prctl(SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        if cores:
            # The same cores throughout one benchmark, but not the same for all that run at once.
            allowed = sorted(os.sched_getaffinity(0))
            first = os.getppid() % max(1, len(allowed) // cores) * cores
            os.sched_setaffinity(0, allowed[first : first + cores])
    start = time.perf_counter()
    status = subprocess.call(command)
    wall_s = time.perf_counter() - start
    _reap_orphans()
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    report.write_text(json.dumps(asdict(Cost(wall_s, usage.ru_utime + usage.ru_stime, peak_mb))))
    return status


def _reap_orphans() -> None:
    deadline = time.monotonic() + ORPHAN_GRACE_S
    while time.monotonic() < deadline:
        try:
            if os.waitpid(-1, os.WNOHANG)[0] == 0:
                time.sleep(0.05)
        except ChildProcessError:
            return


if __name__ == "__main__":
    sys.exit(_supervise(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:]))
