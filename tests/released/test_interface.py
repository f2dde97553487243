"""A program written against any release still runs."""

import json
import runpy
from pathlib import Path

import pytest

import alcmodel as am

HERE = Path(__file__).parent
TODAY = runpy.run_path(str(HERE / "interface.py"))


def released(kind):
    lines = (line for path in HERE.glob("*.jsonl") for line in path.read_text().splitlines())
    return [(name, arguments) for own, name, arguments in map(json.loads, lines) if own == kind]


def still_takes(then, now):
    """Whether every call that suited `then` means the same to `now`."""
    old, new = ({name: default for name, _, default in each} for each in (then, now))
    first, positions = (
        [name for name, by_position, _ in each if by_position] for each in (then, now)
    )
    kept = all(name in new and old[name] in (new[name], "required") for name in old)
    demanded = [name for name in new if new[name] == "required" and name not in old]
    return kept and positions[: len(first)] == first and not demanded


@pytest.mark.parametrize(("kind", "listing"), [("name", "names"), ("command", "commands")])
def test_released_names_and_commands_take_the_same_arguments(kind, listing):
    today, then = TODAY[listing](), released(kind)
    assert then
    assert not [
        name for name, old in then if name not in today or not still_takes(old, today[name])
    ]


def test_released_study_keys_remain():
    then = {name for name, _ in released("key")}
    assert "model.sales.wastage" in then
    assert not then - set(TODAY["study_keys"]())


@pytest.mark.parametrize(
    "now",
    [
        [["a", True, "required"]],
        [["b", True, "1"], ["a", True, "required"]],
        [["a", True, "required"], ["b", True, "2"]],
        [["a", True, "required"], ["b", True, "1"], ["c", False, "required"]],
    ],
)
def test_a_break_is_seen(now):
    assert not still_takes([["a", True, "required"], ["b", True, "1"]], now)


def test_every_public_name_resolves():
    assert all(getattr(am, name) is not None for name in am.__all__)
