from isopair.prose import counted, listed


def test_a_long_list_is_cut_short():
    assert listed("abcd") == "a, b, c, d"
    assert listed("abcde") == "a, b, c, d and 1 more"
    assert listed("a" * 1202, 2, "; ") == "a; a and 1,200 more"


def test_nouns_agree_with_their_count():
    assert [counted(n, "batch") for n in (0, 1, 2)] == ["0 batches", "1 batch", "2 batches"]
    assert counted(1200, "feature") == "1,200 features"
