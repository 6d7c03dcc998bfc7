"""All-ion scans (AIF, MSE, bbCID), in which every ion is fragmented and none is selected.

Files mark them in many ways. All become MS2 scans with no precursor, isolated from 0 to infinity.
"""
