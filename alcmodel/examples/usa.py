"""The United States example: a study of NHANES cycles, written from the template beside this."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path

from alcmodel.data.reading import read_table
from alcmodel.errors import InputError, notify
from alcmodel.examples.nhanes_download import download
from alcmodel.files.output import atomic_path

TABLES = ("apc.csv", "population.csv")
WHERE_TO_GET_TABLES = (
    "apc.csv (year, litres, lower, upper) is total consumption per adult, indicator "
    "SA_0000001688 in WHO's Global Health Observatory. population.csv (year, sex, age, "
    "population) comes from the Census Bureau's estimates or the UN's World Population Prospects."
)
_ENTRY = "[[survey]]\n"


def write_usa(folder: str | os.PathLike[str], source: str | os.PathLike[str] | None = None) -> Path:
    """Write the study into `folder`, and return the path of its `study.toml`.

    `source` holds NHANES files as CDC publishes them, plain or gzipped, with `apc.csv` and
    `population.csv`, and perhaps a table whose name starts with `deaths`. Without it, NHANES is
    downloaded and the tables are left to the user. No existing file that differs from the
    example's is overwritten.
    """
    folder = Path(folder)
    template = resources.files(__package__).joinpath("usa.toml").read_text(encoding="utf-8")
    if source is not None:
        contents = _study_from(Path(source), template)
        _refuse_overwriting(folder, contents)
    else:
        contents = {"study.toml": template.encode()}
        _refuse_overwriting(folder, contents)
        for cycle in tomllib.loads(template)["survey"]:
            for file in map(Path, cycle["files"]):
                download(file.name, folder / file.parent)
        if not all((folder / table).exists() for table in TABLES):
            notify(f"Add {' and '.join(TABLES)} to {folder}. {WHERE_TO_GET_TABLES}")
    for name, content in contents.items():
        with atomic_path(folder / name) as partial:
            partial.write_bytes(content)
    return folder / "study.toml"


def _refuse_overwriting(folder: Path, contents: Mapping[str, bytes]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file.", "Give a folder to write into.", file=folder)
    for name, content in contents.items():
        path = folder / name
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            problem = "this exists and differs from the example's, so nothing was written."
            raise InputError(problem, "Move it, or choose another folder.", file=path)


def _study_from(source: Path, template: str) -> dict[str, bytes]:
    """The content of each file of the study, with `study.toml` last."""
    if not source.is_dir():
        raise InputError("this is not a folder.", "Give the folder of NHANES files.", file=source)
    found = {path.name.lower(): path for path in sorted(source.iterdir())}
    for table in TABLES:
        if table not in found:
            raise InputError(f"there is no {table}.", WHERE_TO_GET_TABLES, file=source)
    years = [read_table(found[table], expect=["year"]).years() for table in TABLES]
    first, last = max(each.min() for each in years), min(each.max() for each in years)
    if any(each.empty for each in years) or first > last:
        problem = f"{' and '.join(TABLES)} have no year in common."
        raise InputError(problem, "Give both for the years of the surveys.", file=source)

    contents = {table: found[table].read_bytes() for table in TABLES}
    kept = []
    for cycle in tomllib.loads(template)["survey"]:
        names = {file: Path(file).name.lower() for file in cycle["files"]}
        paths = {
            file: path
            for file, name in names.items()
            if (path := found.get(name) or found.get(f"{name}.gz"))
        }
        if not paths:
            continue
        if absent := [Path(file).name for file in names if file not in paths]:
            notify(f"{cycle['name']} is left out: {absent[0]} is not in {source}.")
        elif not first <= cycle["year"] <= last:
            notify(f"{cycle['name']} is left out: sales and population cover only {first}-{last}.")
        else:
            kept.append(cycle["name"])
            for file, path in paths.items():
                contents[f"nhanes/{path.name}"] = path.read_bytes()
                template = template.replace(f'"{file}"', f'"nhanes/{path.name}"')
    if not kept:
        raise InputError(
            f"there is no NHANES cycle from {first} to {last} here.",
            "Add both files of a cycle, such as DEMO_J.xpt and ALQ_J.xpt for 2017-2018.",
            file=source,
        )
    settings = [f"years = [{first}, {last}]"]
    if deaths := next((path for name, path in found.items() if name.startswith("deaths")), None):
        contents[deaths.name] = deaths.read_bytes()
        settings += _deaths_settings(deaths, first, last)
    study = _keep_cycles(template, kept).replace(
        "\nages = [", "\n".join(["", *settings, "ages = ["])
    )
    if (
        not first <= tomllib.loads(template)["burden"]["target"]["baseline"] <= last
        or last < first + 2
    ):
        study = re.sub(r"\[burden\.target]\n(.+\n)+\n", "", study)
    return contents | {"study.toml": study.encode()}


def _deaths_settings(path: Path, first: int, last: int) -> list[str]:
    """Deaths that are summed over a period stand for its middle year."""
    settings = [f"deaths = {json.dumps(path.name)}"]
    table = read_table(path, expect=["year", "year_start", "year_end"])
    if table.has("year_start", "year_end"):
        starts, ends = (set(table.years(name)) for name in ("year_start", "year_end"))
        if len(starts) == len(ends) == 1 and starts != ends:
            middle = (starts.pop() + ends.pop() + 1) // 2
            settings.append(f"deaths_year = {min(max(middle, first), last)}")
    return settings


def _keep_cycles(template: str, names: list[str]) -> str:
    """The template with only these cycles. What a dropped one changed moves to the next."""
    head, *entries = template.split(_ENTRY)
    parts, previous = [head], None
    changes: dict[str, str] = {}
    for entry in entries:
        name = tomllib.loads(entry)["name"]
        changes |= _text_by_setting(entry)
        if name in names:
            changes["like"] = f'like = "{previous}"\n' if previous else ""
            parts.append(f"{_ENTRY}{''.join(changes.values())}\n")
            changes, previous = {}, name
    return "".join(parts).rstrip() + "\n"


def _text_by_setting(entry: str) -> dict[str, str]:
    """An entry's lines, grouped by setting with the comments above them, which a parser drops."""
    texts: dict[str, str] = {}
    for text, setting in re.findall(r"^((?:#.*\n)*(\w+).*\n(?:[ \]].*\n)*)", entry, re.MULTILINE):
        texts[setting] = texts.get(setting, "") + text
    return texts
