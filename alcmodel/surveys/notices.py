"""Telling the user what preparing the surveys assumed, left out or found no use for."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from alcmodel.errors import notify
from alcmodel.surveys.description import Prepare, Survey
from alcmodel.surveys.sample import survey_label
from alcmodel.surveys.tabulation import Summary


def report_remarks(summaries: Mapping[tuple[str, int], Summary]) -> None:
    """Give each remark once, with all the surveys that it applies to."""
    surveys_with = defaultdict(list)
    lines = []
    for key, summary in summaries.items():
        for remark in summary.remarks:
            surveys_with[remark].append(survey_label(*key))
        if counts := [f"{count:,} {reason}" for reason, count in summary.left_out.items()]:
            lines.append(f"{survey_label(*key)}: {', '.join(counts)}.")
    for remark, labels in surveys_with.items():
        notify(f"{', '.join(labels)}: {remark}")
    if lines:
        notify("\n  ".join(["People left out:", *lines]))


def report_unused_codes(surveys: Mapping[str, Mapping[tuple[str, str, bool], bool]]) -> None:
    """List the described codes that no answer has.

    A wave often lacks some code for a refusal, so those are listed only if every wave does.
    """
    used = {key for codes in surveys.values() for key, unused in codes.items() if not unused}
    surveys_with = defaultdict(list)
    for survey, codes in surveys.items():
        by_column = defaultdict(list)
        for (column, code, missing), unused in codes.items():
            if unused and not (missing and (column, code, missing) in used):
                by_column[column].append(code or '""')
        for column, listed in by_column.items():
            surveys_with[f"{', '.join(listed)} in {column}"].append(survey)
    if lines := [f"{codes} ({', '.join(names)})." for codes, names in surveys_with.items()]:
        heading = "These described codes match no answer. Check them against the codebook:"
        notify("\n  ".join([heading, *lines]))


def report_idle_settings(
    given: Sequence[Survey], described: Sequence[Survey], settings: Prepare, *, has_table: bool
) -> None:
    """Name each setting that changed nothing, unless it was only inherited through `like`."""
    for own, survey in zip(given, described, strict=True):
        idle = survey.idle_settings()
        if {survey.name, f"{survey.name} {survey.year}"} & set(settings.scores):
            idle["score"] = "'scores' under [prepare] takes its place"
        for key, why in idle.items():
            if getattr(own, key):
                notify(f"{survey_label(own.name, own.year)}: '{key}' has no effect, as {why}.")
    if settings.replicates and not has_table:
        notify(
            "'replicates' under [prepare] has no effect, as it is for the respondents table. "
            "Give a survey's replicate weights in its own [[survey]]."
        )
