from isopair.sheet.guess import orders_from_times
from isopair.sheet.injection import Injection, known_order, run_order, time_ranks


def sheet(*orders, batches="aaaa"):
    return [Injection("s", "f", "sample", *pair) for pair in zip(batches, orders, strict=True)]


def test_equal_times_share_a_rank_but_not_a_place_in_the_sheet():
    assert time_ranks(["c", "a", None, "c"]) == [2, 1, None, 2]
    assert orders_from_times(["c", "a", None, "c"]) == [2, 1, None, 3]


def test_a_converter_s_one_stamp_is_no_order():
    for times in (["a", "a"], ["a", "a", "a", "a", "b"], ["a", None, None]):
        assert time_ranks(times) == [None] * len(times)


def test_drift_takes_the_first_source_that_covers_its_runs():
    injections, times = sheet(4, 3, None, 1), ["a", "b", "c", None]
    assert known_order(injections, times, [0, 1, 3]) == [4, 3, None, 1]
    assert known_order(injections, times, [0, 1, 2]) == [1, 2, 3, None]
    assert known_order(injections, times, [2, 3]) == [None] * 4


def test_an_order_that_restarts_in_each_batch():
    assert run_order(sheet(2, 1, 2, 1, batches=["10", "10", "9", "9"]), [None] * 4) == [3, 2, 1, 0]
