import csv
import gzip
import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from alcmodel.data.options import DataOptions
from alcmodel.data.reading import read_table
from alcmodel.errors import InputError, Notice
from alcmodel.files import limits
from alcmodel.files.output import write_csv

PEOPLE = pd.DataFrame(
    {
        "SEX": [1.0, 2.0, 2.0],
        "Drinks": [0.0, np.nan, 99.0],
        "Weight": [1234.5, 0.125, 7.0],
        "Status": ["current", "", "never"],
    }
)
LABELS = {"SEX": {1: "man", 2: "woman"}}
WRITERS = {
    "csv": lambda path: PEOPLE.to_csv(path, index=False),
    "xlsx": lambda path: PEOPLE.to_excel(path, index=False),
    "parquet": PEOPLE.to_parquet,
    "dta": lambda path: PEOPLE.to_stata(path, write_index=False, value_labels=LABELS),
    "new.dta": lambda path: PEOPLE.to_stata(path, write_index=False, version=118),
    "sav": lambda path: pyreadstat.write_sav(
        PEOPLE, path, variable_value_labels=LABELS, missing_ranges={"Drinks": [99]}
    ),
    "xpt": lambda path: pyreadstat.write_xport(PEOPLE, path, file_format_version=5),
}
reuses_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_values(tmp_path, save, kind, packed):
    path = tmp_path / f"people.{kind}"
    WRITERS[kind](path)
    if packed:
        path = save(gzip.compress(path.read_bytes()), f"{path.name}.gz")
    table = read_table(path, options=DataOptions(sex_codes={"male": 1, "female": 2}))
    assert table.sexes().tolist() == ["male", "female", "female"]
    np.testing.assert_array_equal(table.numbers("drinks", allow_missing=True), [0, np.nan, 99])
    assert table.numbers("weight").tolist() == [1234.5, 0.125, 7]
    assert table.text("status", allow_missing=True).fillna("?").tolist() == [
        "current",
        "?",
        "never",
    ]
    assert list(read_table(path, columns=["WEIGHT", "absent"]).frame) == ["weight"]


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "new.dta", "sav"])
def test_a_cut_off_file_is_refused(tmp_path, save, kind):
    WRITERS[kind](tmp_path / f"whole.{kind}")
    with pytest.raises(InputError, match=f"cut.{kind}"):
        read_table(save((tmp_path / f"whole.{kind}").read_bytes()[:300], f"cut.{kind}"))


def test_nhanes_matches_pandas_but_for_its_zeros(reference_data):
    path = reference_data / "usa/nhanes/ALQ_J.xpt.gz"
    theirs = pd.read_sas(path, format="xport")["ALQ121"]
    ours = read_table(path, columns=["ALQ121"]).numbers("alq121", allow_missing=True)
    assert (ours == 0).sum() > 1000
    np.testing.assert_array_equal(ours, theirs.round(9))


@reuses_folder
@given(
    rows=st.lists(
        st.tuples(st.text('abé ,;"', max_size=6), st.floats(-1e9, 1e9)), min_size=1, max_size=6
    ),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], [["Value"]], [["Table 1, by year"], []]]),
    notes=st.sampled_from([[], [[], ["Source: WHO, 2020"]], [["", "", ""]]]),
)
def test_text_reads_back_however_it_is_saved(
    save, rows, separator, decimal, encoding, newline, title, notes
):
    rows = [(f"s{label}s", value) for label, value in [*rows, ("", 0.5)]]
    body = [[label, 2008, repr(value).replace(".", decimal)] for label, value in rows]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=newline)
    writer.writerows([*title, [" Label", "YEAR", "value "], *body, *notes])
    table = read_table(save(text.getvalue().encode(encoding)), expect=["label", "year", "value"])
    assert list(zip(table.text("label"), table.numbers("value"), strict=True)) == rows
    assert table.frame.index[0] == len(title) + 2


@reuses_folder
@given(st.binary(max_size=60) | st.text('a1,;"\n\r\t é', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_an_input_error(save, content):
    try:
        table = read_table(save(content))
    except InputError as error:
        assert error.file == "table.csv"  # noqa: PT017
        # This wording would mean that the text reader itself had crashed.
        assert "cannot be read as text" not in str(error)  # noqa: PT017
    else:
        assert table.frame.index.is_monotonic_increasing


def test_errors_give_the_row_that_the_user_sees(save):
    path = save("Sales\n\nyear,litres\n2008,9\n\n2009\n2010,lots\n")
    with pytest.raises(InputError, match=r"table.csv, row 7, column 'litres', value 'lots'"):
        read_table(path, expect=["year", "litres"]).numbers("litres")


def test_notes_are_announced_but_a_cut_off_row_is_data(save):
    rows = "survey,year,sex,se\nHealth survey,2008,male,1\nHealth survey\n"
    with pytest.warns(Notice, match="from row 4"):
        table = read_table(save(rows + "Figures are provisional, see annex\n"))
    assert table.frame.index.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n1,2\n1,2,5\n", "row 3: the row has more cells"),
        ('a,b\n1,2\n"x,2\n3,4\n', "row 3: a quotation mark"),
        ('a,b\n1,2\n1,"2\n3,4\n', "row 3: a quotation mark"),
        ("a,b,B\n1,2,3\n", "several columns"),
        ("a;b\n1;1.234\n", "`decimal"),
        ('a,b\n1,"1,234"\n', "`decimal"),
        ("a;b\n1;0,5\n1;0,25\n1;0.5\n", "row 4.*decimal mark is ','"),
        ("a,b\n1,inf\n", "not finite"),
        ("a,b\nОпрос,1\n".encode("cp1251"), "row 2.*`encoding"),
        (b"\xd0\xcf\x11\xe0", "cannot be read as xls"),
        (gzip.compress(b"a,b\n1,2\n")[:-6], "cannot be read"),
    ],
)
def test_refusals_name_the_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read_table(save(content), expect=["a", "b"]).numbers("b")


@pytest.mark.parametrize(("decimal", "value"), [(".", 1.234), (",", 1234), ({"apc": ","}, 1234)])
def test_the_decimal_setting_resolves_doubt(save, decimal, value):
    table = read_table(save("a;b\n1;1.234\n"), name="apc", options=DataOptions(decimal=decimal))
    assert table.numbers("b").tolist() == [value]


def test_other_cells_show_the_decimal_mark_even_once_left_out(save):
    assert read_table(save("a;b\n1;1,234\n2;0,5\n")).where([True, False]).numbers("b")[2] == 1.234


def test_decimal_commas_are_not_taken_for_the_separator(save):
    assert read_table(save("a;b\n0,5;1,5\n2,5;3,5\n")).numbers("b").tolist() == [1.5, 3.5]


def test_the_encoding_setting(save):
    path = save("a,b\nОпрос,1\n".encode("cp1251"))
    assert read_table(path, options=DataOptions(encoding="cp1251")).text("a")[2] == "Опрос"


def test_a_band_that_became_a_date(tmp_path):
    path = tmp_path / "ages.xlsx"
    pd.DataFrame({"age": [pd.Timestamp("2014-10-01"), "15 to 19"], "n": 1}).to_excel(path)
    with pytest.raises(InputError, match=r'row 2.*into a date.*age_labels = \{ "2014-10-01"'):
        read_table(path).age_bands()
    options = DataOptions(age_labels={"2014-10-01": "10-14"})
    assert read_table(path, options=options).age_bands().tolist() == ["10-14", "15-19"]


def test_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["this book"]}).to_excel(book, sheet_name="Read me", index=False)
        for name, litres in (("Old", 8), ("New", 9)):
            sales = pd.DataFrame({"year": [2008], "litres": [litres]})
            sales.to_excel(book, sheet_name=name, startrow=2, index=False)
    with pytest.raises(InputError, match=r"sheets Old, New.*`sheet"):
        read_table(path, expect=["year", "litres"])
    table = read_table(path, expect=["year", "litres"], options=DataOptions(sheet="new"))
    assert table.numbers("litres").to_dict() == {4: 9}


def test_written_labels_read_back(tmp_path):
    labels = ["=SUM(A1)", "@home", "'tis", "2008.10"]
    write_csv(pd.DataFrame({"survey": labels, "n": 1}), tmp_path / "out.csv")
    assert read_table(tmp_path / "out.csv").frame["survey"].tolist() == labels


def test_a_missing_file_suggests_its_neighbour(save):
    with pytest.raises(InputError, match=r"Did you mean 'sales\.csv'"):
        read_table(save("a\n1\n", "sales.csv").with_name("sale.csv"))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_ROWS"])
def test_limits(save, monkeypatch, limit, pack):
    monkeypatch.setattr(limits, limit, 500)
    assert len(read_table(save(pack(b"a,b\n" + b"1,2\n" * 100))).frame) == 100
    with pytest.raises(InputError, match="limit"):
        read_table(save(pack(b"a,b\n" + b"1,2\n" * 501)))
