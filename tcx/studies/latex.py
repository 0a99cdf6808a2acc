"""The study's tables in LaTeX."""

from collections.abc import Sequence

from tcx.reports.documents import Cell, Table
from tcx.results.exports import TEX_MARK
from tcx.results.text import latex_text
from tcx.storage.locations import FORMATS

# Tables with more columns are set tighter.
ROOMY_COLUMNS = 10


def as_latex(table: Table) -> str:
    """A `tabular` that needs no package, with the notes below it."""
    width = len(table.body[0])
    # A wider space before each group of columns. The first header row has the widest groups.
    groups = "".join(
        r"@{\hspace{3.5\tabcolsep}}" + "r" * cell.span for cell in table.head[0][table.stubs :]
    )

    def line(row: Sequence[Cell]) -> str:
        texts = (
            rf"\multicolumn{{{cell.span}}}{{c}}{{{latex_text(cell.text)}}}"
            if cell.span > 1
            else latex_text(cell.text).replace("-", "$-$")
            for cell in row
        )
        return " & ".join(texts) + r" \\"

    size, gap = ("footnotesize", 2.5) if width <= ROOMY_COLUMNS else ("scriptsize", 2)
    lines = [
        f"{TEX_MARK}{FORMATS['results']}",
        rf"{{\{size}\setlength{{\tabcolsep}}{{{gap}pt}}\renewcommand{{\arraystretch}}{{1.2}}",
        rf"\centering\begin{{tabular}}{{@{{}}{'l' * table.stubs}{groups}@{{}}}}",
        r"\hline",
        *map(line, table.head),
        r"\hline",
        *map(line, table.body),
        r"\hline",
        r"\end{tabular}\par\smallskip",
        rf"\parbox{{\linewidth}}{{\raggedright {latex_text(' '.join(table.notes))}}}\par}}",
    ]
    return "\n".join(lines) + "\n"


def latex_document(tables: dict[str, Table]) -> str:
    """An article that inputs each table's file, under the table's number and caption."""
    margins = r"\setlength{\textwidth}{16cm}\setlength{\oddsidemargin}{0cm}"
    lines = [r"\documentclass{article}", margins, r"\begin{document}"]
    for path, table in tables.items():
        lines += [
            r"\begin{table}[!htbp]",
            rf"\renewcommand{{\thetable}}{{{table.label.split()[-1]}}}",
            rf"\caption{{{latex_text(f'{table.title}. {table.caption}')}}}\medskip",
            rf"\input{{{path}}}",
            r"\end{table}",
        ]
    return "\n".join([*lines, r"\end{document}", ""])
