import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alcmodel.data.labels import AgeBand
from alcmodel.data.spellings import parse_age_band, parse_sex
from alcmodel.files.numerals import parse_numbers

CLOSED = ["{}-{}", "{}–{}", " {} — {} ", "{} to {}", "Aged {}-{} years", "Y{}-{}", "{}_{}"]
OPEN = ["{}+", "{} and over", "{} years and older", "≥{}", ">= {}", "{} PLUS", "Y_GE{}", "{}+ yrs"]


@given(st.integers(0, 100), st.integers(0, 30), st.sampled_from(CLOSED))
def test_closed_bands(first, width, form):
    assert parse_age_band(form.format(first, first + width)) == (first, first + width)


@given(st.integers(0, 110), st.sampled_from(OPEN))
def test_open_bands(first, form):
    assert parse_age_band(form.format(first)) == (first, math.inf)


@given(st.text("0123456789-+<> toy.", max_size=8) | st.text(max_size=8))
def test_any_text_is_no_band_or_one_whose_label_reads_back(text):
    band = parse_age_band(text)
    assert band is None or band == AgeBand.parse(str(band)) == parse_age_band(str(band))


@pytest.mark.parametrize("text", [">65", "over 65", "24-15", "Oct-14", "41913", "15.5", "<0", ""])
def test_doubtful_bands_are_not_guessed(text):
    assert parse_age_band(text) is None


def test_under_excludes_its_limit():
    assert (parse_age_band("< 1 year"), parse_age_band("Under 15")) == ((0, 0), (0, 14))


@given(st.sampled_from([str.upper, str.title, " {}\u00a0".format, "{}.".format]))
def test_sexes(write):
    assert {parse_sex(write(word)) for word in ("m", "men", "males")} == {"male"}
    assert {parse_sex(write(word)) for word in ("f", "women", "female")} == {"female"}
    assert parse_sex(write("1")) is None


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_grouped_numbers(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_numbers(pd.Series([text]), marks[1])[0] == hundredths / 100
