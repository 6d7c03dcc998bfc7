from types import SimpleNamespace

import pytest

from isopair.assays.table.read import import_table
from isopair.cli.main import main
from isopair.engine.plan import Plan
from isopair.settings.load import CONFIG, read_config


@pytest.fixture
def read(tmp_path, capsys):
    """Set a study up from a table's text, and read it as its first stage will."""

    def run(table, *settings, sheet=None, name="table.csv"):
        study = tmp_path / f"study{len(list(tmp_path.glob('study*')))}"
        (tmp_path / name).write_bytes(table if isinstance(table, bytes) else table.encode())
        words = [word for setting in settings for word in ("--set", f"table.{setting}")]
        if sheet:
            (tmp_path / "sheet.csv").write_text(sheet)
            words += ["--samples", tmp_path / "sheet.csv"]
        status = main([*map(str, ["init", study, "--table", tmp_path / name, *words])])
        said = capsys.readouterr()
        if status:
            assert not study.exists()
            return said.err
        plan = Plan(read_config(study / CONFIG), study)
        given = plan.settings.table
        found = import_table(given.file, given.features, plan.injections, given)
        return SimpleNamespace(
            **vars(found),
            measurements=found.measurements,
            study=study,
            said=said.out,
            sheet={one.sample: one for one in plan.injections},
            by_sample={
                one.sample: found.areas[:, n].tolist() for n, one in enumerate(plan.injections)
            },
            warnings=" ".join([*plan.sheet_warnings, *found.notes.filter("warning")["text"]]),
        )

    return run
