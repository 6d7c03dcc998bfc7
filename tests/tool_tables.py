"""One small study, written as each tool writes it. Headings follow the tools' own sources."""

import numpy as np

FILES = ["1-ctl.mzML", "2-ctl.mzML", "3-dose.mzML", "4-dose.mzML", "QC 1.mzML", "blank.mzML"]
NAMES = [file.removesuffix(".mzML") for file in FILES]
R_NAMES = ["X1.ctl", "X2.ctl", "X3.dose", "X4.dose", "QC.1", "blank"]
CLASSES = ["ctl", "ctl", "dose", "dose", "QC", "blank"]
MZ, SECONDS = [118.0863, 119.0896, 140.0682, 205.0972], [66.0, 66.0, 69.0, 372.0]
AREAS = np.array(
    [
        [812345.5, 790123.25, 1650000, 1712000.75, 1200000.5, 1500],
        [45000.5, 43000, 91000, 95000.25, 66000, 0],
        [230000, 0, 470000.5, 480000, 350000, 0],
        [5200.5, 5100, 4900, 5300.25, 5000, 120.5],
    ]
)


def text(rows, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def quoted(cells):
    return [f'"{cell}"' for cell in cells]


def features():
    return enumerate(zip(MZ, SECONDS, AREAS.tolist(), strict=True))


def xcms():
    """`write.table` of featureDefinitions and featureValues: no heading over the row names."""
    head = ["mzmed", "mzmin", "mzmax", "rtmed", "rtmin", "rtmax", "npeaks", "ctl", "dose", "QC"]
    rows = [
        [f'"FT0{n + 1}"', mz, mz, mz, s, s - 1, s + 1, 6, 2, 2, 1, 1, 1, *areas]
        for n, (mz, s, areas) in features()
    ]
    return text([quoted([*head, "blank", "ms_level", *(f"{r}.mzML" for r in R_NAMES)]), *rows])


def camera():
    head = ["", "mz", "mzmin", "mzmax", "rt", "rtmin", "rtmax", "npeaks", "raw", *R_NAMES]
    marks = [
        ("[7][M]+", "[M+H]+ 117.079", 1),
        ("[7][M+1]+", "", 1),
        ("", "[M+Na]+ 117.079", 1),
        ("", "[M+K]+ 166.134 [M+H]+ 204.09", 2),
    ]
    rows = [
        [f'"{n + 1}"', mz, mz, mz, s, s, s, 6, 6, *areas, *quoted(marks[n])]
        for n, (mz, s, areas) in features()
    ]
    return text([quoted([*head, "isotopes", "adduct", "pcgroup"]), *rows], ",")


def mzmine_legacy():
    head = ["row ID", "row m/z", "row retention time", "row identity (main ID)", "row CCS"]
    head += ["correlation group ID", "annotation network number", "best ion", "neutral M mass"]
    head += [
        f"{f} {what}" for f in FILES for what in ("Feature status", "Peak height", "Peak area")
    ]
    ions = [(3, "[M+H]+", 117.079), ("", "", ""), (3, "[M+Na]+", 117.079), ("", "", "")]
    rows = [
        [n + 11, mz, s / 60, '"2,3-x"' * (n == 3), "", 1, *ions[n]]
        + [cell for area in areas for cell in ("DETECTED", area / 7, area)]
        for n, (mz, s, areas) in features()
    ]
    return text([[*row, ""] for row in (head, *rows)], ",")


def mzmine_full():
    head = ["id", "mz", "mz_range:min", "rt", "area", "height", "charge"]
    head += ["spectral_db_matches:compound_name", "compound_db_identity:compound_name"]
    head += [f"datafile:{f}:{what}" for f in FILES for what in ("mz", "rt", "area", "height")]
    rows = [
        [n + 1, mz, mz, s / 60, max(areas), 9, 1, "betaine" * (n == 0), "tryptophan" * (n == 3)]
        + [cell if area else "" for area in areas for cell in (mz, s / 60, area, 9)]
        for n, (mz, s, areas) in features()
    ]
    return text([head, *rows], ",")


def msdial():
    head = ["Alignment ID", "Average Rt(min)", "Average Mz", "Metabolite name", "Adduct type"]
    head += ["Fill %", "Reference m/z", "Formula", "Isotope tracking parent ID"]
    head += ["Isotope tracking weight number", "S/N average", "MS/MS spectrum"]
    margin = [""] * (len(head) - 1)
    above = [
        [*margin, "Class", *CLASSES, *["NA"] * 4],
        [*margin, "File type", *["Sample"] * 4, "QC", "Blank", *["NA"] * 4],
        [*margin, "Injection order", 3, 5, 4, 6, 2, 1, *["NA"] * 4],
        [*margin, "Batch ID", 1, 2, 1, 2, 1, 1, "Average", "Average", "Stdev", "Stdev"],
    ]
    said = [("Betaine", "C5H11NO2", "59.07:80 58.06:100"), *[("Unknown", "null", "")] * 3]
    rows = [
        [
            n,
            s / 60,
            mz,
            name,
            "[M+H]+",
            1,
            "null",
            formula,
            n * (n != 1),
            int(n == 1),
            50.5,
            spectrum,
            *areas,
            5,
            6,
            7,
            8,
        ]
        for n, (mz, s, areas) in features()
        for name, formula, spectrum in [said[n]]
    ]
    return text([*above, [*head, *NAMES, "ctl", "dose", "ctl", "dose"], *rows])


def asari():
    head = ["id_number", "mz", "rtime", "rtime_left_base", "rtime_right_base"]
    head += ["parent_masstrack_id", "peak_area", "cSelectivity", "goodness_fitting", "snr"]
    rows = [
        [f"F{n}", mz, s, s - 2, s + 2, n, sum(areas), 1.0, 0.9, 80, 5, *areas]
        for n, (mz, s, areas) in features()
    ]
    return text([[*head, "detection_counts", *NAMES], *rows])


def spreadsheet():
    """German, with a title, a summary among the samples, words for gaps, and a sum."""
    head = ["Compound", "m/z", "RT [min]", "Mass error (ppm)", *NAMES[:2], "Mean ctl", *NAMES[2:]]
    rows = [
        [
            f"c{n}",
            mz,
            s / 60,
            1.5,
            *(a or "NF" for a in areas[:2]),
            7,
            *(a or "n.d." for a in areas[2:]),
        ]
        for n, (mz, s, areas) in features()
    ]
    body = text([*rows, ["Total", "", "", "", *[1] * 7]], ";").replace(".", ",")
    return "Study 7\n\n" + text([head], ";") + body.replace("n,d,", "n.d.")


def in_rows():
    """With rows for m/z and time, and numbers that describe the samples on both sides."""
    head = ["Sample", "Class", "Hb", "Injection order", "a", "b", "c", "d", "Weight (kg)"]
    rows = [
        [name, CLASSES[n], 13.5 + n, n + 1, *AREAS[:, n], 70.5 + n] for n, name in enumerate(NAMES)
    ]
    above = [["m/z", "", "", "", *MZ, ""], ["RT (s)", "", "", "", *SECONDS, ""]]
    return text([head, *above, *rows], ",")


TOOLS = (xcms, camera, mzmine_legacy, mzmine_full, msdial, asari, spreadsheet, in_rows)
