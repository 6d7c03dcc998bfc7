import pytest

from isopair.assays.table.layout import read_layout
from isopair.assays.table.read import import_layout
from isopair.assays.table.sheet import own_sheet
from isopair.settings.table import ForeignTable

# Each one's features, samples and first value.
TABLES = {
    "tables/serrf/table.tsv.gz": (268, 1287, 167879),
    "tables/tiger.tsv.gz": (103, 232, 32.7),
    "tables/man_qc.tsv.gz": (656, 462, 867599.267361112),
    "tables/mtbls79.tsv.gz": (2488, 172, 28041.86),
    "tables/dilution-series/DevSet_peakArea.csv": (103, 197, 3236.526721),
    "lcms/dda/mzmine_result.csv": (120, 2, 2.774e4),
}


@pytest.mark.parametrize("name", TABLES)
def test_public_tables_read_as_they_are(real_data, name):
    layout = read_layout(real_data / name, ForeignTable())
    areas = import_layout(layout, None, own_sheet(layout)[0], ForeignTable()).areas
    assert (*areas.shape, areas[0, 0]) == TABLES[name]
