"""What a report is made of, and its HTML."""

import base64
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
from matplotlib import style
from matplotlib.figure import Figure

from tcx.version import __version__

GENERATOR = '<meta name="generator" content="tcx '
DOTS_PER_INCH = 160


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
    findings: Sequence[str]
    sections: Sequence[Section]
    evidence: Sequence[Table] = ()


def house_style() -> Any:
    """Matplotlib's defaults for a while, so that a user's settings cannot spoil a report."""
    # Journals refuse the Type 3 fonts that a PDF would otherwise get.
    return style.context(["default", {"pdf.fonttype": 42}])


def image(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    # Without a date, the same results give the same bytes.
    metadata = {"CreationDate": None} if file_format == "pdf" else None
    figure.savefig(buffer, format=file_format, dpi=DOTS_PER_INCH, metadata=metadata)
    # Laying out takes as long as drawing, and another format needs no second layout.
    figure.set_layout_engine(None)
    return buffer.getvalue()


def as_html(page: Page) -> str:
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
    return templates.get_template("page.html").render(page=page, version=__version__)
