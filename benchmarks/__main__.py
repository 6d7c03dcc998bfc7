"""Run every benchmark: each module here that has a `main`. One failure does not stop the rest."""

import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
FIRST = ("accuracy", "real", "speed", "scale")

failed = []
modules = [HERE / f"{name}.py" for name in FIRST] + sorted(HERE.glob("[a-z]*.py"))
for path in dict.fromkeys(modules):
    if re.search(r"^def main\(", path.read_text(encoding="utf-8"), re.MULTILINE):
        print(f"## {path.stem}\n", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{path.stem}"]
        if subprocess.call(command, cwd=HERE.parent):
            failed.append(path.stem)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
