"""Markets and a page reader for the tests of reports."""

from html.parser import HTMLParser

import numpy as np

import tcx

MARKUP = '<script>x</script> 5% & $a_1^$\\bad{ #~"'


def monthly_market(stocks=120, end="2002"):
    daily = tcx.synthetic_market(stocks=stocks, start="2000", end=end)
    ends = daily.date.to_series().resample("ME").last().values
    growth = np.exp(np.log(1 + daily.ret.clip(-0.99)).resample(date="ME").sum(min_count=1))
    return daily[["cap", "rf"]].sel(date=ends).assign(ret=(daily.ret.dims, growth.values - 1))


class Page(HTMLParser):
    """The text, tags, links and anchors of an HTML file, without its scripts and styles."""

    def __init__(self, path):
        super().__init__()
        self.pieces, self.tags, self.targets, self.ids = [], [], [], []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(self.pieces)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.targets += [value for name, value in attrs if name in ("href", "src")]
        self.ids += [value for name, value in attrs if name == "id"]

    def handle_data(self, data):
        if data.strip() and self.tags[-1] not in ("script", "style"):
            self.pieces.append(" ".join(data.split()))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
