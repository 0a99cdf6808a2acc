import re
from pathlib import Path

from tcx.results.returns import BY_PERIOD
from tcx.results.summaries import STATISTICS

PAGE = (Path(__file__).parents[2] / "docs" / "results.md").read_text(encoding="utf-8")


def test_the_examples_run():
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), names)
    assert names["gain"].dims == ("tc",) and names["yearly"].sizes["date"] == 8


def test_every_number_is_defined():
    defined = " ".join(line.split("|")[1] for line in PAGE.splitlines() if line.startswith("|"))
    assert [name for name in (*STATISTICS, *BY_PERIOD) if f"`{name}`" not in defined] == []
