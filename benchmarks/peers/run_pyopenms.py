"""pyOpenMS: mass traces, elution peaks, FeatureFindingMetabo, and KD alignment and linking.

Usage: run_pyopenms.py JOB.json, which names the files, settings, cores and output table.
"""

import csv
import json
import multiprocessing
import os
import sys
from functools import partial
from pathlib import Path
from typing import Any

# One file to a core is faster than threads within a file.
os.environ["OMP_NUM_THREADS"] = "1"

import pyopenms as oms

Settings = dict[str, Any]
Peak = tuple[float, float, float, int]
"""m/z, time, area and charge."""


def configured(algorithm: Any, values: Settings) -> Any:
    parameters = algorithm.getDefaults()
    for name, value in values.items():
        parameters.setValue(name, value)
    algorithm.setParameters(parameters)
    return algorithm


def find_peaks(settings: Settings, path: str) -> list[Peak]:
    run, reader = oms.MSExperiment(), oms.MzMLFile()
    options = reader.getOptions()
    options.setMSLevels([1])
    reader.setOptions(options)
    reader.load(path, run)
    run.sortSpectra(True)
    traces = configured(oms.MassTraceDetection(), settings["traces"]).run(run, 0)
    traces = configured(oms.ElutionPeakDetection(), settings["peaks"]).detectPeaks(traces)
    found = oms.FeatureMap()
    configured(oms.FeatureFindingMetabo(), settings["features"]).run(traces, found)
    if not settings["unfold_isotopes"]:
        return [(f.getMZ(), f.getRT(), f.getIntensity(), f.getCharge()) for f in found]
    names = ("masstrace_centroid_mz", "masstrace_centroid_rt", "masstrace_intensity")
    return [(*peak, 0) for f in found for peak in zip(*map(f.getMetaValue, names), strict=True)]


def feature_map(peaks: list[Peak]) -> Any:
    features = oms.FeatureMap()
    for mz, rt, area, charge in peaks:
        feature = oms.Feature()
        feature.setMZ(mz)
        feature.setRT(rt)
        feature.setIntensity(area)
        feature.setCharge(charge)
        features.push_back(feature)
    features.setUniqueIds()
    features.updateRanges()
    return features


def main(job: dict[str, Any]) -> None:
    files, settings = job["files"], job["settings"]
    with multiprocessing.Pool(job["cores"]) as pool:
        maps = [feature_map(peaks) for peaks in pool.imap(partial(find_peaks, settings), files)]
    linked = oms.ConsensusMap()
    configured(oms.FeatureGroupingAlgorithmKD(), settings["link"]).group(maps, linked)
    with Path(job["table"]).open("w", newline="") as stream:
        table = csv.writer(stream, delimiter="\t")
        table.writerow(["mz", "rt", "good", *(Path(file).stem for file in files)])
        for feature in linked:
            areas = {part.getMapIndex(): part.getIntensity() for part in feature.getFeatureList()}
            good = len(areas) >= settings["min_runs"]
            table.writerow(
                [feature.getMZ(), feature.getRT(), int(good), *map(areas.get, range(len(files)))]
            )


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text()))
