"""The study's figures as files.

Matplotlib works out ticks, titles and margins several times for each file, which takes longer than
the drawing. A study's figures all have one shape, so here that is done once, by rule.
"""

import string
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fontTools import subset
from fontTools.ttLib import TTFont
from matplotlib import font_manager, style, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from tcx.plot import canvas

DOTS_PER_INCH = 160
FORMATS = ("png", "pdf")
_CHARACTERS = {*string.printable, "\N{MINUS SIGN}"}
_slim_font: ContextVar[Path | None] = ContextVar("slim_font", default=None)
# In inches.
_DIGIT, _LINE, _EDGE, _TICK = 0.092, 0.18, 0.08, 0.13
_RIGHT, _BETWEEN_ROWS, _BETWEEN_COLUMNS = 0.32, 0.58, 0.12


@contextmanager
def house_style() -> Iterator[None]:
    """Matplotlib's defaults for a while, so that a user's settings cannot spoil a report."""
    # Journals refuse the Type 3 fonts that a PDF would otherwise get.
    settings = {"pdf.fonttype": 42, "axes.titley": 1.0}
    with style.context(["default", settings]), TemporaryDirectory(ignore_cleanup_errors=True) as at:
        token = _slim_font.set(_cut_font(Path(at)))
        try:
            yield
        finally:
            _slim_font.reset(token)


def _cut_font(folder: Path) -> Path:
    """The font with few characters. Cutting down the whole one takes half of a figure's time."""
    with TTFont(font_manager.findfont("DejaVu Sans"), recalcTimestamp=False) as font:
        options = subset.Options(legacy_kern=True, glyph_names=True, notdef_outline=True)
        options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
        cutter = subset.Subsetter(options)
        cutter.populate(text="".join(_CHARACTERS))
        cutter.subset(font)
        font.save(path := folder / "font.ttf")
    return path


def new_sheet() -> Figure:
    figure = canvas.new_figure()
    figure.set_layout_engine(None)
    return figure


def save(figure: Figure, stem: Path) -> bytes:
    """Write each of FORMATS, and return the PNG."""
    _lay_out(figure)
    for text in figure.findobj(Text):
        if _CHARACTERS.issuperset(text.get_text()):
            text.get_fontproperties().set_file(_slim_font.get())
    png, pdf = (stem.with_suffix(f".{suffix}") for suffix in FORMATS)
    figure.savefig(png, format="png", dpi=DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
    # Without a date, the same results give the same bytes.
    figure.savefig(pdf, format="pdf", dpi=DOTS_PER_INCH, metadata={"CreationDate": None})
    return png.read_bytes()


def _lay_out(figure: Figure) -> None:
    charts = [ax for ax in figure.axes if ax.axison]
    for ax in charts:
        _fix_ticks(ax.xaxis)
    ticks = _TICK + _DIGIT * max(_width(text) for ax in charts for text in _fix_ticks(ax.yaxis))
    for ax in charts:
        ax.yaxis.set_label_coords(0, 0.5, _shifted(ax, -ticks, 0))
        ax.xaxis.set_label_coords(0.5, 0, _shifted(ax, 0, -_TICK - _LINE))

    titles = {ax.axison: _lines(ax.get_title()) for ax in figure.axes if _is_on_top(ax)}
    top = 2 * _EDGE + _LINE * sum(titles.values()) + _EDGE * (len(titles) > 1)
    left = _EDGE + ticks + _LINE * max(_lines(ax.get_ylabel()) for ax in charts)
    bottom = _EDGE + max(map(canvas.inches_below, figure.axes))
    width, height = figure.get_size_inches()
    rows, columns = charts[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    figure.subplots_adjust(
        left=left / width,
        right=1 - _RIGHT / width,
        top=1 - top / height,
        bottom=bottom / height,
        hspace=_BETWEEN_ROWS * rows / (height - top - bottom - _BETWEEN_ROWS * (rows - 1)),
        wspace=_BETWEEN_COLUMNS * columns / (width - left - _RIGHT),
    )


def _fix_ticks(axis: Axis) -> list[str]:
    low, high = sorted(axis.get_view_interval())
    places = [place for place in axis.get_majorticklocs() if low <= place <= high]
    formatter = axis.get_major_formatter()
    labels, offset = formatter.format_ticks(places), formatter.get_offset()
    fixed = ticker.FixedFormatter(labels)
    fixed.set_offset_string(offset)
    axis.set_major_locator(ticker.FixedLocator(places))
    axis.set_major_formatter(fixed)
    axis.get_majorticklabels()  # Fills in their text.
    return labels or [""]


def _is_on_top(ax: Axes) -> bool:
    return ax.get_subplotspec().is_first_row()  # type: ignore[union-attr]


def _shifted(ax: Axes, right: float, up: float) -> Any:
    return ax.transAxes + ScaledTranslation(right, up, ax.figure.dpi_scale_trans)


def _lines(text: str) -> int:
    return len(text.splitlines())


def _width(label: str) -> float:
    """In digits."""
    return sum({".": 0.5, ",": 0.5, "%": 1.5, "\N{MINUS SIGN}": 1.3}.get(c, 1) for c in label)
