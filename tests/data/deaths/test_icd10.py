import pytest
from hypothesis import given
from hypothesis import strategies as st

from alcmodel.data.deaths.icd10 import format_codes, merge, parse_codes, subtract
from alcmodel.errors import InputError

ranges = st.lists(st.tuples(st.integers(950, 1050), st.integers(0, 30)), min_size=1).map(
    lambda pairs: [(first, first + width) for first, width in pairs]
)


def members(spans):
    return {code for first, last in spans for code in range(first, last + 1)}


@pytest.mark.parametrize(
    ("texts", "codes"),
    [
        (["K70.3", "K703", " k70.3 ", "K70.30", "K70.3†"], ((10703, 10703),)),
        (["K70", "k70.-", "K70.x", "K70X", "K70.0-K70.9"], ((10700, 10709),)),
        (["C00-C14", "C00–C14", "C00- C14", "C00 to C14", "C00-14"], ((2000, 2149),)),
        (["A86-B04"], ((860, 1049),)),
        (["*U03,X60-X84", "(X60-X84; *U03)", "U03 and X60-X84"], ((20030, 20039), (23600, 23849))),
    ],
)
def test_spellings(texts, codes):
    assert {parse_codes(text) for text in texts} == {codes}


@pytest.mark.parametrize("text", ["", "571.2", "K7", "K70,3", "K74-K70", "liver", "K70-"])
def test_refuses_what_is_not_a_code(text):
    with pytest.raises(InputError):
        parse_codes(text)


@given(ranges, ranges)
def test_range_arithmetic_agrees_with_sets(some, others):
    assert members(subtract(merge(some), merge(others))) == members(some) - members(others)


@given(ranges)
def test_formatted_codes_read_back(spans):
    assert members(parse_codes(format_codes(merge(spans)))) == members(spans)
