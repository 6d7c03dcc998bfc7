import numpy as np

from isopair.readers.channels import find_channels
from isopair.readers.run import Scans


def kinds(scans, by_window):
    found = find_channels(scans, by_window=by_window)
    return [(one.polarity, one.low, one.high, one.members.tolist()) for one in found]


def test_scans_are_split_by_polarity_and_if_asked_by_window():
    low, polarity = np.array([150, 100, 100, 150, 100, 100]), [1, -1, 1, 1, 1, 0]
    window = {"window_low": low, "window_high": low + 100}
    scans = Scans.build(range(7), [170] * 6, [1] * 6, range(6), polarity=polarity, **window)
    assert kinds(scans, False) == [(1, 0, np.inf, [0, 2, 3, 4]), (-1, 0, np.inf, [1])]
    assert kinds(scans, True) == [(1, 100, 200, [2, 4]), (1, 150, 250, [0, 3]), (-1, 100, 200, [1])]


def test_without_stated_limits_the_points_give_the_window():
    mz = [100, 200, 120, 130, 300, 400]
    scans = Scans.build([0, 2, 4, 4, 6], mz, [1] * 6, range(4), polarity=1)
    assert kinds(scans, True) == [(1, 100, 200, [0, 1]), (1, 300, 400, [3])]
