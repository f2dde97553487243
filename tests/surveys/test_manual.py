import re
import tomllib
from pathlib import Path

from alcmodel.surveys.description import Prepare, Survey, resolve

MANUAL = Path(__file__).parents[2] / "docs" / "surveys.md"


def test_the_manuals_descriptions_are_valid():
    study, *parts = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", MANUAL.read_text(), re.S))
    first, second = study["survey"]
    assert len(parts) > 1
    for part in parts:
        Prepare.parse(part.pop("prepare", {}))
        changes = part.get("survey", part)
        _, survey = resolve([Survey.parse(first), Survey.parse(second | changes)])
        assert all(getattr(survey, key) for key in changes)
