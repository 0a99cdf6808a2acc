"""Users' text, kept as text in LaTeX and CSV."""

import re

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row these would be read as arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
    **{character: f"\\{character}" for character in "&%$#_{}"},
}
# Latin letters that pdfLaTeX sets without further packages.
_ACCENTED = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßœŒšŠžŽčČłŁ"
_NUMBER = re.compile(r"[-+]?\d[\d,]*\.?\d*([eE][-+]?\d+)?%?")


def latex_text(text: str) -> str:
    r"""Escape `text`. A character that would stop pdfLaTeX is shown by its code point.

    >>> print(latex_text("50% of $x_1$ in 円"))
    50\% of \$x\_1\$ in (U+5186)
    """

    def escape(character: str) -> str:
        if character.isspace():
            return " "
        if " " < character <= "~" or character in _ACCENTED:
            return _LATEX.get(character, character)
        return f"(U+{ord(character):04X})"

    return "".join(map(escape, text))


def csv_text(text: str) -> str:
    """Stop a spreadsheet from running `text` as a formula. Numbers stay as they are.

    >>> csv_text("=1+1"), csv_text("-0.25")
    ("'=1+1", '-0.25')
    """
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula and not _NUMBER.fullmatch(text) else text
