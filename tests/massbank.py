"""Made-up records in MassBank's format, and a release's archive of them."""

import io
import zipfile

KEY = "QIVBCDIJIAJPQS-VIFPVBQESA-N"
RECORD = """\
ACCESSION: MSBNK-Lab-{number}
RECORD_TITLE: {name}; LC-ESI-QTOF; MS2; CE: 20 eV; [M+H]+
DATE: 2020.01.01
LICENSE: {licence}
COMMENT: CONFIDENCE: standard
CH$NAME: {name}
CH$NAME: 2-amino-3-(1H-indol-3-yl)propanoic acid
CH$FORMULA: C11H12N2O2
CH$EXACT_MASS: 204.08988
CH$LINK: CAS 73-22-3
CH$LINK: INCHIKEY {key}
CH$LINK: KEGG C00078
AC$MASS_SPECTROMETRY: MS_TYPE MS2
AC$MASS_SPECTROMETRY: ION_MODE POSITIVE
AC$CHROMATOGRAPHY: RETENTION_TIME 124 sec
MS$FOCUSED_ION: PRECURSOR_TYPE [M+H]+
PK$ANNOTATION: m/z formula
  118.065 C8H8N+
  146.060 [acyl(9:0)]+
PK$NUM_PEAK: 3
PK$PEAK: m/z int. rel.int.
  118.065 2000.5 200
  146.060 6000 599
  188.071 10000 999
//
"""
WITHDRAWN = """\
ACCESSION: MSBNK-Lab-XX9
DEPRECATED: 2021-02-03 noise
RECORD_TITLE: Noise; LC-ESI-QTOF; MS2
//
"""


def record(name="Tryptophan", number="XX1", licence="CC BY"):
    return RECORD.format(name=name, number=number, licence=licence, key=KEY)


def release_files(first="Tryptophan"):
    """Two good records, a withdrawn one and a short one, among files that hold none."""
    return {
        "Lab/MSBNK-Lab-XX2.txt": record("Second", "XX2", "CC0"),
        "Lab/MSBNK-Lab-XX1.txt": record(first),
        "Lab/MSBNK-Lab-XX3.txt": record("Short", "XX3").replace("  188.071 10000 999\n", ""),
        "Lab/MSBNK-Lab-XX9.txt": WITHDRAWN,
        "Lab/._MSBNK-Lab-XX1.txt": "\0\5\x16",
        "LICENSE.txt": "Name: the licence\n1. 2020 terms\n",
        "README.md": "ACCESSION: a field\n",
        ".scripts/example.txt": record("Example"),
    }


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(f"MassBank-data-1/{name}"), text)
    return stream.getvalue()
