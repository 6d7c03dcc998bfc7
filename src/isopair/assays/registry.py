"""The assays, by the value of the setting `assay`."""

from isopair.assays.ftms.spec import FTMS
from isopair.assays.gcms.spec import GCMS
from isopair.assays.lcms.spec import LCMS
from isopair.assays.mrm.spec import MRM
from isopair.assays.table.spec import TABLE

ASSAYS = {assay.name: assay for assay in (LCMS, GCMS, MRM, FTMS, TABLE)}
