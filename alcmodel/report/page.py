"""The parts of a report, and their rendering as one HTML file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple

import jinja2
import pandas as pd

from alcmodel.results.checks.finding import Finding


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str
    heading: str = ""


@dataclass(frozen=True)
class Bullets:
    kind: ClassVar[str] = "bullets"
    items: list[str]
    heading: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """Text in rows. A table of `prose` is stacked on a phone, and one of numbers scrolls."""

    kind: ClassVar[str] = "table"
    caption: str
    rows: pd.DataFrame
    prose: bool = False
    heading: str = ""


class Image(NamedTuple):
    source: str
    alt: str


@dataclass(frozen=True)
class Figure:
    kind: ClassVar[str] = "figure"
    caption: str
    images: list[Image]
    heading: str = ""


@dataclass(frozen=True)
class Findings:
    kind: ClassVar[str] = "findings"
    findings: Sequence[Finding]
    heading: str = ""


Block = Text | Bullets | Table | Figure | Findings


class Headline(NamedTuple):
    value: str
    meaning: str
    interval: str


class Verdict(NamedTuple):
    level: Literal["ok", "warning", "fault"]
    text: str
    reasons: list[str]


@dataclass(frozen=True)
class Page:
    """`marks` are the warnings that come before all else, in the workbook too."""

    title: str
    subtitle: str
    marks: list[str]
    headlines: list[Headline]
    verdict: Verdict
    sections: dict[str, list[Block]] = field(default_factory=dict)

    def html(self) -> str:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return templates.get_template("report.html").render(page=self)
