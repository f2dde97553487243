"""The stages of a study's run, as its user is told of them."""

from collections.abc import Callable
from typing import Literal

from alcmodel.progress import say

Stage = Literal["check", "fit", "estimate", "assess", "report"]
_STAGES: dict[Stage, str] = {
    "check": "Reading and checking the data",
    "fit": "Fitting the model",
    "estimate": "Summarising who drinks how much",
    "assess": "Attributing harm to alcohol",
    "report": "Writing the tables and the report",
}


def stages(shown: bool = True, study: object = "") -> Callable[[Stage], None]:
    """Give a function that announces a stage. `study` tells apart those that run together."""

    def begin(stage: Stage) -> None:
        if shown:
            step = f"[{list(_STAGES).index(stage) + 1}/{len(_STAGES)}] {_STAGES[stage]}"
            say(f"{step} ({study})" if study else step)

    return begin
