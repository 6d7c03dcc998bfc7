"""How soon the review shows the next feature of a large study, beside reading it with no cache."""

import argparse
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.inputs import REPORTING_SEEDS, shrunk, simulated, with_runs
from benchmarks.measure import machine, measure
from benchmarks.output import Row, cache, markdown, progress, publish
from isopair.analysis.decisions.tables import LABELS
from isopair.review.cache import FOLDER
from isopair.review.edition import Edition
from isopair.simulate.lcms import DESIGNS
from isopair.storage.files import remove

ISOPAIR = [sys.executable, "-m", "isopair"]
PATIENCE_MS = 600_000
# From a key to the end of the frame that shows the next feature, timed inside the page.
TIMED_LABEL = """async () => {
  const main = document.getElementById("feature");
  const [before, start] = [main.dataset.row, performance.now()];
  const changed = new Promise((done) => {
    const observer = new MutationObserver(() => main.dataset.row !== before && done());
    observer.observe(main, { attributes: true });
  });
  document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "b", bubbles: true }));
  await changed;
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  const complete = document.getElementById("scope").textContent.startsWith("All");
  return [performance.now() - start, complete];
}"""


def finished_study(samples: int, size: float) -> Path:
    design = with_runs(shrunk(DESIGNS["orbitrap"], size), samples)
    inputs = simulated("orbitrap", design, REPORTING_SEEDS[0])
    study = cache() / "review" / inputs.folder.name
    for earlier in (LABELS, FOLDER):
        remove(study / earlier)
    if not (study / "results/provenance.json").is_file():
        progress(f"Running {study.name}")
        files = ["--raw", inputs.folder / "raw", "--samples", inputs.sheet]
        command = [*ISOPAIR, "run", study, *files, "--set", "execution.chunk_size=500"]
        measure(command, study.with_suffix(".log"))
    return study


def row(what: str, milliseconds: list[float]) -> Row:
    median, slow = np.percentile(milliseconds, [50, 95])
    return {
        "step": what,
        "times": len(milliseconds),
        "median ms": median,
        "95th percentile ms": slow,
    }


def time_page(page: Page, address: str, labels: int, pause_s: float) -> list[Row]:
    started = time.perf_counter()
    page.goto(address)
    page.wait_for_selector('#feature[aria-busy="false"]')
    rows = [row("first feature, a few injections", [1000 * (time.perf_counter() - started)])]
    page.wait_for_selector("#scope:has-text('All')")
    rows.append(row("first feature, all injections", [1000 * (time.perf_counter() - started)]))
    timed, spent, devtools = [], [], page.context.new_cdp_session(page)
    devtools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def cpu_ms() -> float:
        metrics = devtools.send("Performance.getMetrics")["metrics"]
        return next(1000 * one["value"] for one in metrics if one["name"] == "TaskDuration")

    for _ in range(labels):
        page.wait_for_timeout(1000 * pause_s)
        before = cpu_ms()
        timed.append(page.evaluate(TIMED_LABEL))
        spent.append(cpu_ms() - before)
    whole = f"next feature ({sum(complete for _, complete in timed)} with all injections)"
    rows.append(row(whole, [milliseconds for milliseconds, _ in timed]))
    return [*rows, row("CPU of the page for the next feature", spent)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--size", type=float, default=0.15, help="of a ten-minute run")
    parser.add_argument("--labels", type=int, default=120, help="more than a block of features")
    parser.add_argument("--pause", type=float, default=0.5, help="seconds between labels")
    options = parser.parse_args()
    if not (chromium := shutil.which("chromium")):
        sys.exit("This benchmark needs `chromium` on the PATH.")
    study = finished_study(options.samples, options.size)
    command = [*ISOPAIR, "review", str(study), "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split()[-1]
            with sync_playwright() as driver:
                flags = ["--disable-gpu", "--disable-background-networking"]
                browser = driver.chromium.launch(executable_path=chromium, args=flags)
                page = browser.new_page(viewport={"width": 1440, "height": 860})
                page.set_default_timeout(PATIENCE_MS)
                rows = time_page(page, address, options.labels, options.pause)
        finally:
            server.terminate()
    edition, started = Edition(study), time.process_time()
    edition.read_traces([0], edition.samples["run"].to_list())
    rows.append(
        row("CPU to read one feature with no cache", [1000 * (time.process_time() - started)])
    )
    about = f"{len(edition.features):,} features in {len(edition.samples):,} injections."
    publish("review", about, markdown(rows), machine())


if __name__ == "__main__":
    main()
