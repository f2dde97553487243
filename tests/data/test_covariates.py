import pandas as pd
import pytest
import xarray as xr

import alcmodel as am
from alcmodel.results.fit_file import data_of, inputs_group

CELLS = pd.MultiIndex.from_product(
    [[2019, 2020], ["male", "female"], ["15-39", "40-64", "65+"]], names=["year", "sex", "age"]
).to_frame(index=False)
PRICES = pd.DataFrame({"Year": [2020, 2019], "Price / litre": [1.5, 1.25]})
MODES = pd.DataFrame({"survey": ["s"], "mode": ["web"]})


def load(covariates, **more):
    return am.load_data(
        CELLS.assign(population=1e5),
        pd.DataFrame({"year": [2020], "litres": 6.0, "se": 0.5}),
        CELLS.assign(survey="S", prevalence=0.5, se=0.02),
        covariates=covariates,
        **more,
    )


def test_tables_by_year_and_by_survey_become_one_and_survive_saving(tmp_path):
    data = load([PRICES, MODES], title="Drink")
    assert data.covariate("Price / litre").to_dict() == {2019: 1.25, 2020: 1.5}
    assert data.covariate("mode").to_dict() == {"S 2019": "web", "S 2020": "web"}
    data.write(tmp_path)
    pd.testing.assert_frame_equal(load(tmp_path / "covariates.csv").covariates, data.covariates)
    tree = xr.DataTree.from_dict({"inputs": inputs_group(data)})
    tree.attrs["simulated"] = 0
    tree.to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as stored:
        opened = data_of(stored.load())
    pd.testing.assert_frame_equal(opened.covariates, data.covariates)
    assert opened.title == "Drink"


def test_a_wider_band_gives_its_value_to_the_bands_that_it_holds():
    data = load(pd.DataFrame({"age": ["15-64", "65+"], "retired": [0, 1]}))
    assert data.covariate("retired").to_dict() == {"15-39": 0, "40-64": 0, "65+": 1}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"year": [2019, 2019], "x": [1, 2]}, "duplicate"),
        ({"age": ["15-64", "15-39"], "x": [1, 2]}, "duplicate"),
        ({"year": [2018, 2019, 2020], "x": ["1", "2", "3a"]}, "not a number"),
        ({"year": [2019, 2020], "x": ["$1.25", "$1.50"]}, "not a number"),
        ({"age": ["15-24"], "x": [1]}, "splits"),
        ({"year": [2019, 2020], "sex": ["male", None], "x": [1, 2]}, "by sex"),
        ({"x": [1]}, "what the rows describe"),
        ({"year": [2019]}, "no covariate"),
    ],
)
def test_faults_are_refused(table, message):
    with pytest.raises(am.InputError, match=message):
        load(pd.DataFrame(table))
