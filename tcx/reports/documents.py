"""What a report is made of, and its HTML."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

import jinja2

from tcx.version import __version__

GENERATOR = '<meta name="generator" content="tcx '


@dataclass(frozen=True)
class Cell:
    text: str
    span: int = 1
    published: str = ""
    difference: str = ""
    # "ahead", "differs" or "suspect", for the style sheet.
    mark: str = ""


@dataclass(frozen=True)
class Table:
    label: str
    title: str
    caption: str
    head: Sequence[Sequence[Cell]]
    body: Sequence[Sequence[Cell]]
    # How many columns on the left name the rows.
    stubs: int = 1
    notes: Sequence[str] = ()
    published_notes: Sequence[str] = ()
    # A second table, which stays closed until the reader asks for it.
    fold_out: "Table | None" = None


@dataclass(frozen=True)
class Chart:
    label: str
    title: str
    caption: str
    png: bytes


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[Table | Chart] = ()
    paragraphs: Sequence[str] = ()


@dataclass(frozen=True)
class Page:
    title: str
    # The data in a line, and what a reader must know before any number.
    subtitle: str
    cautions: Sequence[str]
    # The first is the answer.
    findings: Sequence[str]
    definition: str
    sections: Sequence[Section]
    evidence: Sequence[Table] = ()


def as_html(page: Page, template: str = "document.html", **context: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["base64"] = lambda content: base64.b64encode(content).decode()
    templates.filters["anchor"] = lambda text: re.sub(r"\W+", "-", text.lower())
    templates.tests["chart"] = lambda item: isinstance(item, Chart)
    templates.globals["asset"] = _asset
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates.get_template(template).render(page=page, version=__version__, **context)


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text("utf-8")
