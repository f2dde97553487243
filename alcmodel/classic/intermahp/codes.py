"""How InterMAHP's files name conditions."""

import re

import pandas as pd

from alcmodel.data.reading import Table
from alcmodel.errors import suggest

ZHAO, ROERECKE = "5Z", "5R"
HEART = ("52", ZHAO, ROERECKE)
# Each condition's code, without punctuation: version 2 writes (2).(7), and version 3 writes _27.
_CONDITIONS = {
    "11": "tuberculosis",
    "12": "hiv",
    "13": "lower_respiratory_infections",
    "21": "oral_and_pharyngeal_cancer",
    "22": "oesophageal_cancer",
    "23": "colorectal_cancer",
    "24": "liver_cancer",
    "25": "pancreatic_cancer",
    "26": "laryngeal_cancer",
    "27": "breast_cancer",
    "31": "diabetes",
    "32": "pseudo_cushing_syndrome",
    **dict.fromkeys(("41", "42", "43"), "alcohol_use_disorders"),
    "44": "alcoholic_nerve_degeneration",
    "45": "epilepsy",
    "46": "alcoholic_polyneuropathy",
    "47": "alcoholic_myopathy",
    "51": "hypertension",
    **dict.fromkeys(HEART, "ischaemic_heart_disease"),
    "53": "alcoholic_cardiomyopathy",
    "54": "arrhythmias",
    "55": "haemorrhagic_stroke",
    "56": "ischaemic_stroke",
    "57": "oesophageal_varices",
    "61": "alcoholic_gastritis",
    "62": "liver_cirrhosis",
    "63": "acute_pancreatitis",
    "64": "chronic_pancreatitis",
    "65": "alcoholic_pancreatitis",
    "71": "road_injuries",
    "81": "falls",
    "82": "drowning",
    "83": "fires",
    "84": "poisoning",
    "85": "accidental_alcohol_poisoning",
    "86": "other_unintentional_injuries",
    "91": "self_poisoning",
    "92": "intentional_alcohol_poisoning",
    "93": "self_harm",
    "94": "assault",
    "95": "other_intentional_injuries",
}


def read_codes(table: Table) -> pd.Series:
    return table.text("im").map(lambda code: re.sub(r"[^0-9A-Z]", "", code.upper()))


def choices(table: Table, column: str, known: tuple[str, ...]) -> pd.Series:
    values = table.text(column).str.lower()
    for unknown in values[~values.isin(known)].head(1):
        table.refuse(values == unknown, column, "this is not known.", suggest(unknown, known))
    return values


def condition_names(codes: pd.Series) -> pd.Series:
    """Our name for each code. A user's own code, such as (2).(8), becomes `im_28`."""
    return codes.map(lambda code: _CONDITIONS.get(code, f"im_{code.lower()}"))
