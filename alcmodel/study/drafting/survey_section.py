"""A `[[survey]]` to finish: the likely columns and their codes, and nothing of what codes mean."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath

from alcmodel.data.table import Table, cell_text
from alcmodel.study.drafting import columns
from alcmodel.study.drafting.grouping import SurveyFiles
from alcmodel.study.drafting.toml_lines import GUESS, comment, offer, setting, to_do, value

_YEAR = re.compile(r"(?<!\d)(?:19[5-9]|20[0-9])\d(?!\d)")
_MOST_QUESTIONS, _MOST_OFFERS = 60, 6
_PATTERNS = """\
# Patterns to copy; docs/surveys.md has the rest. Put the file's codes in place of each ?.
#   status = { column = "?", current = ?, former = ?, never = ?, missing = ? }
#   frequency = { column = "?", codes = { ? = "2..3 per week", ? = "1 per month" }, missing = ? }
#   quantity = { column = "?", counts = "1..?", missing = ? }
#   binge = { column = "?", yes = ?, no = ?, missing = ? }
#   audit_c = { columns = ["?", "?", "?"], first_code = ?, missing = ? }
#   grams_per_drink = ?"""


def survey_sections(surveys: list[SurveyFiles], *, active: bool) -> Iterator[str]:
    """Each survey's text. Unless `active`, all of it is comment, so that the rest can run."""
    earlier: dict[str, SurveyFiles] = {}
    for survey in surveys:
        name = _name(survey)
        name = survey.files[0].name if name in earlier else name
        text = "\n".join(_lines(survey, name, earlier))
        earlier[name] = survey
        yield text if active else re.sub(r"^(?!#)", "# ", text, flags=re.M)


def year_of(survey: SurveyFiles) -> tuple[int, str] | None:
    """The survey's likely year, and where that comes from."""
    for table, column in survey.likely("year"):
        cells = table.frame[column].dropna()
        years = [cell_text(cell) for cell in cells.unique()]
        if len(years) <= 2 and all(map(_YEAR.fullmatch, years)):
            return int(cell_text(cells.mode().iloc[-1])), f"from the column {column}"
    named = _YEAR.findall(survey.files[0].name)
    return (int(named[-1]), "from the file's name") if named else None


def _name(survey: SurveyFiles) -> str:
    return PurePosixPath(survey.files[0].name).name.partition(".")[0]


def _lines(survey: SurveyFiles, name: str, earlier: dict[str, SurveyFiles]) -> Iterator[str]:
    yield "[[survey]]"
    yield setting(
        "name", name, "end it with the year, as in Health 2016, to mark waves of a series"
    )
    if year := year_of(survey):
        yield setting("year", *year)
    else:
        yield to_do("give the year of the fieldwork.") + "\n# year = ?"
    yield setting("files", [file.name for file in survey.files])
    if survey.id:
        key = survey.id if len(survey.id) > 1 else survey.id[0]
        yield setting("id", key, "it tells people apart, and the files share its values")
    for file in survey.files:
        if file.partial:
            yield comment(f"Counts are of the first {len(file.table.frame):,} rows of {file.name}.")
    questions = survey.likely("alcohol")
    alike = [other for other, files in earlier.items() if _mostly_among(questions, files)]
    if alike:
        yield setting("like", alike[-1], "it has many of the same questions; compare their codes")
    parent = earlier[alike[-1]] if alike else None
    for kind, offers in _OFFERS.items():
        if parent is None or _names(parent.likely(kind))[:1] != _names(survey.likely(kind))[:1]:
            yield from offers(survey, kind)
    yield from _questions(survey, questions)
    if not earlier:
        yield _PATTERNS


def _names(found: list[tuple[Table, str]]) -> list[str]:
    return [column for _, column in found]


def _mostly_among(questions: list[tuple[Table, str]], other: SurveyFiles) -> bool:
    shared = set(_names(questions)) & set(_names(other.likely("alcohol")))
    return len(shared) > len(questions) / 2


def _sex(survey: SurveyFiles, kind: str) -> Iterator[str]:
    found = survey.likely(kind)
    if found and columns.names_the_sexes(*found[0]):
        yield setting(kind, found[0][1], "from its name and answers")
        return
    yield to_do("name the column of sex, and say which code is which.")
    for table, column in found[:_MOST_OFFERS]:
        yield _described(table, column)
    yield f"# sex = {{ column = {value(found[0][1] if found else '?')}, male = ?, female = ? }}"


def _age(survey: SurveyFiles, kind: str) -> Iterator[str]:
    found = survey.likely(kind)
    # A few numbers are the codes of age groups, and would be misread as years.
    in_years = [pair for pair in found if not _coded_groups(*pair)]
    for pair in (in_years or found)[:1]:
        yield _described(*pair)
    if in_years:
        yield setting(
            kind, in_years[0][1], "from its name or label; describe any code for no answer"
        )
    else:
        yield to_do("name the column of age. For groups, say which ages each code stands for.")
        column = value(found[0][1] if found else "?")
        yield f'# age = {{ column = {column}, codes = {{ ? = "15-24", ? = "25-34" }} }}'


def _coded_groups(table: Table, column: str) -> bool:
    if not columns.has_few_codes(table, column):
        return False
    texts = [cell_text(cell) for cell in table.frame[column].dropna().unique()]
    return column in table.value_labels or any(text.isdigit() and int(text) < 10 for text in texts)


def _design(survey: SurveyFiles, kind: str) -> Iterator[str]:
    families = {}
    if kind == "weight":
        families = {
            name: members
            for file in survey.files
            for name, members in columns.replicate_families(file.table).items()
        }
    replicates = {column for members in families.values() for column in members}
    found = [pair for pair in survey.likely(kind) if pair[1] not in replicates][:_MOST_OFFERS]
    if kind == "weight":
        yield to_do("choose the weight, strata and clusters that the survey's documentation names.")
    for table, column in found:
        about = f"{table.frame[column].nunique():,} values"
        yield offer(
            kind, column, f"{GUESS}: {columns.label_of(table, column) or 'from its name'}; {about}"
        )
    for name, members in families.items():
        note = f"{GUESS}: {len(members)} columns, in place of strata and clusters"
        yield offer("replicates", {"columns": name, "method": "?"}, note)


_OFFERS = {"sex": _sex, "age": _age} | dict.fromkeys(
    ("weight", "stratum", "psu", "region"), _design
)


def _questions(survey: SurveyFiles, questions: list[tuple[Table, str]]) -> Iterator[str]:
    if questions:
        yield to_do("describe the questions. These may be on alcohol (each code: its count):")
    else:
        yield to_do(
            "describe the questions. No name or label speaks of alcohol, so here are the "
            "columns with few codes (each code: its count):"
        )
        known = {column for kind in _OFFERS for _, column in survey.likely(kind)}
        questions = [
            (file.table, column)
            for file in survey.files
            for column in file.table.frame.columns
            if column not in known and file.table.frame[column].nunique() <= columns.MOST_CODES
        ]
    for table, column in questions[:_MOST_QUESTIONS]:
        yield _described(table, column)
    if rest := _names(questions[_MOST_QUESTIONS:]):
        yield comment(f"And {len(rest):,} more: {', '.join(rest)[:1000]}", 2)


def _described(table: Table, column: str) -> str:
    label = columns.label_of(table, column)
    heading = comment(f"{column}: {label}" if label else column, 2)
    return f"{heading}\n{comment(columns.codes_of(table, column), 4)}"
