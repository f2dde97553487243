"""What the manual's site adds to its pages, which are written to read well in the repository."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

_EQUATION = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.S)
_LINK_OUT_OF_DOCS = re.compile(r"\[([^\]]+)\]\(\.\./([^)]+)\)")
# The converter writes these as if they were variables, with no space around them.
_OPERATORS = {
    "<mi>&#x0007E;</mi>": "<mo>∼</mo>",
    "<mi>log</mi>": '<mo lspace="0">log</mo>',
}
_NAME = re.compile(r"`(\w+)`")


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Unlink the repository's other files, and follow the public names with their docstrings."""
    markdown = _LINK_OUT_OF_DOCS.sub(r"\1 (`\2` in the source)", markdown)
    if page.file.src_uri != "api.md":
        return markdown
    lines, sections = markdown.splitlines(), []
    for number, line in enumerate(lines):
        if line.startswith("|") and _NAME.search(line):
            topic = line.split("|")[1].strip()
            sections.append(f"## {topic[0].upper()}{topic[1:]}")
            sections += [f"::: alcmodel.{name}" for name in _NAME.findall(line)]
            lines[number] = _NAME.sub(r"[`\1`](#alcmodel.\1)", line)
    return "\n\n".join(["\n".join(lines), *sections])


def on_page_content(content: str, **_: Any) -> str:
    """Turn LaTeX into MathML, which browsers draw with no script and no network."""

    def mathml(found: re.Match[str]) -> str:
        inline = found[1] == "span"
        math = convert(html.unescape(found[2]), display="inline" if inline else "block")
        for plain, spaced in _OPERATORS.items():
            math = math.replace(plain, spaced)
        return math if inline else f'<div class="equation">{math}</div>'

    return _EQUATION.sub(mathml, content)
