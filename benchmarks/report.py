"""The size of the page that `tcx report` writes, and how soon it answers in Chromium."""

import shutil
import statistics
import time
from pathlib import Path

import numpy as np

import tcx
from benchmarks.measuring import table

CLICKS = 12
# Milliseconds from a click on a filter until the table is painted, and until the charts are.
FILTER = """async () => {
  const painted = () => new Promise(done => requestAnimationFrame(() => setTimeout(done)));
  const table = painted(), began = performance.now();
  document.querySelector("fieldset[name=d] input").click();
  await table;
  const first = performance.now() - began;
  while (document.getElementById("explorer").ariaBusy === "true") await painted();
  await painted();
  return [first, performance.now() - began];
}"""


def run(scratch: Path) -> None:
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        print("Chromium is not installed.")
        return
    market, rows = tcx.synthetic_market(stocks=200), []
    sizes = {"d": [20, 40, 60, 80, 100], "trade": ["weekly", "monthly"]}
    # With one strategy no two configurations share an index, so the page is at its largest.
    sweeps = {
        "1,000, each with its own index": (["equal"], 100, "daily"),
        "10,000, recorded monthly": (["equal", "entropy"], 500, "monthly"),
    }
    with sync_playwright() as playwright:
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=chromium, args=offline)
        for name, (strategies, rates, record) in sweeps.items():
            configs = tcx.grid(strategy=strategies, **sizes, tc=np.arange(rates) / rates / 100)
            results = tcx.sweep(market, configs, record=record, progress=False)
            began, path = time.perf_counter(), (scratch / "report.html").resolve()
            tcx.report(results, path, overwrite=True)
            written = time.perf_counter() - began

            page = browser.new_context(offline=True).new_page()
            began = time.perf_counter()
            page.goto(path.as_uri())
            page.wait_for_selector('#explorer[aria-busy="false"]')
            opened = time.perf_counter() - began
            answers = zip(*(page.evaluate(FILTER) for _ in range(CLICKS)), strict=True)
            spans = [
                f"{statistics.median(x):.0f} ms ({min(x):.0f} to {max(x):.0f})" for x in answers
            ]
            size = f"{path.stat().st_size / 1e6:.1f} MB"
            rows.append([name, size, f"{written:.1f} s", f"{opened:.1f} s", *spans])
            page.close()
    head = ["configurations over 55 years", "size", "writing", "opening"]
    table([*head, "a filter, to the table", "to the charts"], rows)
