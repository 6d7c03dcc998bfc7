"""Hubbard et al.: a drifting ion, isopairs by pool size, and overlap and R2 beside another tool."""

from pathlib import Path

from isopair.analysis.foreign import read_foreign
from isopair.api import Study
from isopair.settings.load import read_config, resolve
from reanalyses import common
from reanalyses.iaa import rivals, simulated, steps

CONFIG = Path(__file__).with_name("config.yaml")


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--samples", metavar="SHEET", type=Path, help="the files' sample sheet")
    parser.add_argument("--formula", help="the model of the sheet's factors")
    parser.add_argument("--table", type=Path, help="another tool's features of the same files")
    parser.add_argument("--ion", metavar="MZ", type=float, help="the ion to follow")
    given = parser.parse_args()
    raw, sheet, formula = given.raw, given.samples, given.formula
    table = read_foreign(given.table) if given.table else None
    if raw is None:
        folder = common.simulate_once(given.out, simulated.simulate)
        raw, sheet, formula = folder / "raw", folder / "samples.tsv", formula or simulated.FORMULA

    def run(name: str, method: str) -> Study:
        changes, place = {"method": method, "stats": {"formula": formula}}, given.out / name
        common.run_study(place, raw, CONFIG, sheet=sheet, changes=changes, cores=given.cores)
        return Study(place)

    study, settings = run("study", "published"), resolve(read_config(CONFIG))
    if table:
        rival = rivals.from_table(given.table.name, table, study)
    else:
        rival = rivals.from_study("isopair's default", run("default", "default"))
    page = common.Page(given.out, "isoLock, autoCredential and anovAlign", given.raw)
    if len(ions := steps.common_ions(study.features)):
        steps.show_ion(page, study.path, ions, given.ion, settings.published_credential.slice_ppm)
        steps.show_alignment(page, study.path, ions)
        steps.show_pooling(page, study.path, ions, settings)
    else:
        page.text("No good feature is found in most injections, so there is no ion to follow.")
    rivals.show_overlap(page, study, rival)
    if formula:
        rivals.show_variance(page, study, rival, formula)
    else:
        page.text("No model was fitted: give `--samples` and `--formula`.")
    page.write()


if __name__ == "__main__":
    with common.clear_errors():
        main()
