from types import SimpleNamespace

import pandas as pd
import pytest

from alcmodel.sensitivity.collecting import dataset, long_table
from alcmodel.sensitivity.ranking import rank_assumptions
from alcmodel.sensitivity.store import Outcome


def test_years_and_policies_reach_a_sweeps_results(posterior, rows_of, tables_of, pick):
    data = SimpleNamespace(population=posterior["population"], simulated=True)
    deaths = rows_of(("male", "35-64", "K74", 100))
    fit, estimates = {"converged": True, "faults": [], "notices": []}, pd.DataFrame()
    finished = []
    for slope in (-0.5, -1.0):
        tables = tables_of(
            posterior, deaths, scenarios={"tax": {"price": 1.2, "elasticity": slope}}
        )
        outcome = Outcome.of(fit, estimates, tables, [])
        del outcome.tables["estimates"]
        inputs = SimpleNamespace(data=data)
        finished.append(
            (SimpleNamespace(name=str(slope), labels={"e": slope}, inputs=inputs), outcome)
        )
    result = dataset(finished, {})
    found = result.sel(scenario="-1.0", condition="all", year=2010, sex="all", statistic="median")
    assert found["years_lost"].sel(age="all") == pick(tables["years_lost.csv"], "attributable")
    assert found["deaths_averted"].sel(policy="tax") == pick(
        tables["deaths_averted.csv"], "averted"
    )
    assert set(long_table(finished, "policy")["policy"]) == {"tax"}
    ranking = rank_assumptions(result).set_index("quantity")
    assert ranking.loc["years_lost", "ratio"] == 0
    averted = [pick(own.tables["deaths_averted"], "averted") for _, own in finished]
    assert ranking.loc["deaths_averted", ["low", "high"]].tolist() == pytest.approx(averted)
