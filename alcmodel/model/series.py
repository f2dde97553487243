"""Which surveys are rounds of one series, and so share a questionnaire and a mode."""

import re

_DATE = re.compile(r"[\s_-]*(?<!\d)(18|19|20|21)\d\d(\s?[-–/]\s?\d\d(\d\d)?)?$")


def series_of(survey: str) -> str:
    """The survey's name without the years that end it: `NHANES 2001-2002` gives `NHANES`."""
    return _DATE.sub("", survey) or survey
