import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from alcmodel.data.options import DataOptions
from alcmodel.data.reading import read_table
from alcmodel.errors import InputError
from alcmodel.files import limits

SAMPLES = Path(__file__).with_name("samples")
TEXT = b"a,b\n1,2\n"


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        (tmp_path / name).write_bytes(content)
        return read_table(tmp_path / name, options=DataOptions(**options))

    return read


@pytest.mark.parametrize("name", ["people.rds", "people_xz.rds", "people.RData"])
def test_r_files_give_what_r_shows(name):
    table = read_table(SAMPLES / name)
    shown = {c: table.text(c, allow_missing=True).fillna("NA").tolist() for c in table.frame}
    assert shown == {
        "id": ["1", "2", "3"],
        "sex": ["male", "female", "NA"],
        "age": ["20", "NA", "40"],
        "town": ["Bogotá", "Málaga", "NA"],
        "code": ["7", "NA", "9"],
        "drinks": ["1", "0", "NA"],
        "seen": ["2020-06-30", "NA", "2021-01-01"],
        "days": ["1.5", "NA", "NA"],
    }
    assert table.missing_codes["days"].to_dict() == {3: ".r"}
    assert table.labels == {"days": "Days a week"}
    assert table.value_labels == {"days": {0: "Never", ".r": "Refused"}}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("two.RData", "people, other.*`sheet"),
        ("matrix.rds", "no data frame"),
        ("long.rds", "limit"),
    ],
)
def test_r_files_that_are_not_one_table(name, message):
    with pytest.raises(InputError, match=message):
        read_table(SAMPLES / name)


def test_sheet_names_a_data_frame_or_a_member(read):
    assert list(read((SAMPLES / "two.RData").read_bytes(), sheet="other").frame) == ["x"]
    assert list(read(zipped({"a.csv": TEXT, "in/b.csv": "c\n1"}), sheet="b.csv").frame) == ["c"]


def test_a_cut_off_r_file_is_refused(read):
    with pytest.raises(InputError, match="cannot be read as R"):
        read(gzip.decompress((SAMPLES / "people.rds").read_bytes())[:-40])


def test_an_old_workbook_keeps_its_row_numbers():
    table = read_table(SAMPLES / "sales.xls", expect=["year", "litres"])
    assert table.years().to_dict() == {5: 2019, 6: 2020}
    np.testing.assert_array_equal(table.numbers("litres", allow_missing=True), [8.5, np.nan])


def test_statas_missing_codes_are_not_blanks(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"Q": [1, "r", np.nan, "d"], "word": list("rdrd")}),
        tmp_path / "a.dta",
        column_labels={"Q": "Drank?"},
        variable_value_labels={"Q": {1: "Yes", "r": "Refused"}},
        missing_user_values={"Q": ["r", "d"]},
    )
    table = read_table(tmp_path / "a.dta")
    assert {c: codes.to_dict() for c, codes in table.missing_codes.items()} == {
        "q": {2: ".r", 4: ".d"}
    }
    assert (table.labels["q"], table.value_labels["q"]) == ("Drank?", {1: "Yes", ".r": "Refused"})
    assert table.renamed(p="q").where([1, 0, 1, 1]).missing_codes["p"].to_dict() == {4: ".d"}
    with pytest.raises(InputError, match=r"row 2, column 'q', value '\.r'"):
        table.numbers("q")


def test_sas_missing_codes_are_not_blanks(tmp_path, read):
    pyreadstat.write_xport(pd.DataFrame({"Q": [1, np.nan, np.nan, np.nan]}), tmp_path / "a.xpt")
    content, blank = (tmp_path / "a.xpt").read_bytes(), b"." + bytes(7)
    content = content.replace(blank * 3, b"R" + bytes(7) + blank + b"_" + bytes(7))
    assert read(content).missing_codes["q"].to_dict() == {2: ".r", 4: "._"}


def test_spss_keeps_its_codes_and_says_which_are_missing(tmp_path):
    ranges = {"Q": [{"lo": 97, "hi": 99}]}
    pyreadstat.write_sav(pd.DataFrame({"Q": [1, 98]}), tmp_path / "a.sav", missing_ranges=ranges)
    table = read_table(tmp_path / "a.sav")
    assert (table.numbers("q").tolist(), table.declared_missing) == ([1, 98], {"q": [(97, 99)]})


@pytest.mark.parametrize("kind", ["dta", "sav", "xport"])
def test_dates_are_dates(tmp_path, kind):
    getattr(pyreadstat, f"write_{kind}")(pd.DataFrame({"d": [date(2020, 1, 1)]}), tmp_path / "a")
    assert read_table(tmp_path / "a").text("d").tolist() == ["2020-01-01"]


PACKS = [bz2.compress, lzma.compress, lambda content: zipped({"Morticd10_part1": content})]


@pytest.mark.parametrize("pack", PACKS)
def test_packed_tables_are_read_up_to_the_limit(read, pack, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 500)
    assert read(pack(TEXT)).numbers("b").tolist() == [2]
    with pytest.raises(InputError, match="limit"):
        read(pack(TEXT * 100))


def test_a_zip_may_hold_notes_beside_its_table(read):
    members = {"d/": "", "d/x.csv.gz": gzip.compress(TEXT), "readme.md": "a", "__MACOSX/._x": "b"}
    assert read(zipped(members)).numbers("b").tolist() == [2]


@pytest.mark.parametrize(
    ("content", "what"),
    [
        (b"%PDF-1.7\n", "PDF"),
        (b"\xef\xbb\xbf\n<!DOCTYPE html>\n<html>", "HTML"),
        (b'<?xml version="1.0"?><Workbook>', "XML"),
        (b'{\n "value": [1, 2]}', "JSON"),
        (b"7z\xbc\xaf\x27\x1c\0", "7z"),
        (b"\0\1\0\0Standard ACE DB\0", "Access"),
        (b"\x80\x04\x95", "pickle"),
        (b"\xd0\xcf\x11\xe0" + "WordDocument\0".encode("utf-16-le"), "Word"),
        (zipped({"word/document.xml": ""}), "Word"),
        (zipped({"mimetype": "", "content.xml": ""}), "OpenDocument"),
        (zipped({"a.csv": TEXT, "b.csv": TEXT}), "several files: a.csv, b.csv"),
        (zipped({"a.pdf": "%PDF-1.7"}), r"a\.pdf.*PDF"),
        (zipped({}), "empty"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(TEXT)))), "within archives"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_named_for_what_they_are(read, content, what):
    with pytest.raises(InputError, match=what):
        read(content)
