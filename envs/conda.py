"""Write isopair.yaml from pins.txt; `make pins` runs this.

Snakemake copies an environment file away from its folder, so the file can refer to no other.
"""

import re
import tomllib
from pathlib import Path

HERE = Path(__file__).resolve().parent
HEAD = """\
# Made from pins.txt by `make pins`. Every rule runs in this environment under `--sdm conda`.
# It holds the libraries; isopair's own code comes from where Snakemake was started.
name: isopair
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
"""


def environment() -> str:
    project = tomllib.loads((HERE.parent / "pyproject.toml").read_text("utf-8"))["project"]
    tools = {re.split(r"[^\w.-]", one)[0] for one in project["optional-dependencies"]["dev"]}
    pins = (HERE / "pins.txt").read_text("utf-8").splitlines()
    return HEAD + "".join(f"      - {pin}\n" for pin in pins if pin.split("==")[0] not in tools)


if __name__ == "__main__":
    (HERE / "isopair.yaml").write_text(environment(), "utf-8")
