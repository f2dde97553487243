import pandas as pd
import pytest

from alcmodel.data.loading import load_data, read_population
from alcmodel.errors import InputError

WPP = """LocID,ISO3_code,Location,Variant,Time,AgeGrp,PopMale,PopFemale,PopTotal
900,,World,Medium,2008,15+,900,900,1800
710,ZAF,South Africa,Medium,2008,0-14,7.5,7.5,15
710,ZAF,South Africa,Medium,2008,15-19,2.501,2.4,4.901
710,ZAF,South Africa,Medium,2008,20+,14,15.25,29.25
710,ZAF,South Africa,High,2008,20+,99,99,198
"""
PORTAL = "IndicatorName,Location,Iso3,Time,Variant,Sex,Age,Value\n" + "".join(
    f"Population by 5-year age groups and sex,South Africa,ZAF,2008,Median,{sex},15+,{people}\n"
    for sex, people in {"Male": 16501, "Female": 17650, "Both sexes": 34151}.items()
)
GHO = """IndicatorCode,SpatialDimValueCode,Location,Period,Dim1ValueCode,FactValueNumeric,Value
SA_0000001400,ZAF,South Africa,2008,ALCOHOLTYPE_SA_BEER,4,4
SA_0000001400,ZAF,South Africa,2008,ALCOHOLTYPE_SA_TOTAL,7.5,7.5
SA_0000001400,NAM,Namibia,2008,ALCOHOLTYPE_SA_TOTAL,6,6
"""
EXPLORER = """REF_AREA,Reference area,MEASURE,Measure,TIME_PERIOD,OBS_VALUE
ZAF,South Africa,AC,Alcohol consumption,2008,7.5
ZAF,South Africa,SP_DS,Daily smokers,2009,20
"""


@pytest.mark.parametrize("country", ["ZAF", "south africa"])
@pytest.mark.parametrize("text", [WPP, PORTAL], ids=["bulk", "portal"])
def test_un_population(save, text, country):
    people = read_population(save(text), country=country, ages=["15+"])
    assert people.values.ravel().tolist() == [16501, 17650]


@pytest.mark.parametrize("text", [GHO, EXPLORER], ids=["who", "oecd"])
def test_sales_layouts(frames, save, text):
    data = load_data(**frames | {"apc": save(text)}, country="South Africa", apc_relative_se=0.1)
    assert data.apc.values.tolist() == [[2008, 7.5, 0.75]]


@pytest.mark.parametrize(
    ("text", "country", "message"),
    [
        (GHO, (), "2 countries.*`country"),
        (GHO, "South Afrika", "Did you mean 'south africa'"),
        (GHO, ["ZAF", "NAM"], "several places"),
        (GHO, "ZAF", "`apc_relative_se"),
        (GHO.replace("1400", "1404"), "ZAF", "not known to be consumption per adult"),
        (GHO.replace("TOTAL", "WINE"), "ZAF", "no total"),
    ],
)
def test_sales_refusals(frames, save, text, country, message):
    with pytest.raises(InputError, match=message):
        load_data(**frames | {"apc": save(text)}, country=country)


def test_real_sales_downloads(reference_data):
    usa, downloads = reference_data / "usa", reference_data / "downloads"

    def sales(path, **options):
        tables = (usa / "tables/population.csv", path, usa / "tables/prevalence.csv")
        return load_data(*tables, country="USA", apc_relative_se=0.05, **options).apc

    who = sales(downloads / "who_gho_SA_0000001688.csv")
    pd.testing.assert_frame_equal(who, sales(usa / "tables/apc.csv"))
    oecd = pd.read_csv(downloads / "oecd_alcohol_DP_LIVE.csv")
    expected = oecd.query("LOCATION == 'USA' and 2002 <= TIME <= 2018")["Value"].tolist()
    assert sales(downloads / "oecd_alcohol_DP_LIVE.csv")["litres"].tolist() == expected
    column = "litres_per_capita_15plus"
    expected = pd.read_csv(usa / "apc_niaaa.csv").query("2002 <= year <= 2018")[column]
    niaaa = sales(usa / "apc_niaaa.csv", columns={"apc": {"litres": column}})
    assert niaaa["litres"].tolist() == pytest.approx(expected.tolist())
