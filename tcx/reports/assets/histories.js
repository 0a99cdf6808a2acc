// Wealth over time, for the chosen rows.

const hasIndex = data.curves?.index.length > 0;

function lineOf(row, y, { isIndex = false, format }) {
  const { colour, symbol } = lookOf(row);
  return {
    x: data.curves.dates,
    y,
    name: `${isIndex ? "Index of row" : "Row"} ${row + 1}`,
    mode: isIndex ? "lines" : "lines+markers",
    line: { color: colour, width: isIndex ? 1 : 1.6, dash: isIndex ? "dot" : "solid" },
    marker: { color: colour, symbol, size: 7, maxdisplayed: 5 },
    hovertemplate: `%{x|%Y-%m-%d}: %{y:${format}}`,
  };
}

// Round numbers for a log scale, which Plotly would label with single digits.
function logScale(lines) {
  const values = lines.flatMap((line) => line.y).filter(Number.isFinite);
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), 0);
  if (!(high > 5 * low)) return { type: "log", tickformat: ",~g" };
  const steps = high > 1000 * low ? [1] : [1, 2, 5];
  const tickvals = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++) {
    tickvals.push(...steps.map((step) => step * 10 ** power));
  }
  return { type: "log", tickvals, tickformat: high < 1e7 && low > 1e-4 ? ",~r" : "~g" };
}

function prepareHistories() {
  byId("histories").hidden = !data.curves;
  byId("relative").parentElement.hidden = !hasIndex;
  const period = data.curves?.period ? `, at the end of each ${data.curves.period}` : "";
  byId("wealth-caption").append(
    element("b", {}, `Wealth after costs${period}.`),
    hasIndex ? " Log scale. Each index is dotted." : " Log scale.",
  );
}

function showLegend(rows, onRemove) {
  const entries = rows.map((row) => {
    const label = `Remove row ${row + 1} from the charts`;
    const remove = element("button", { type: "button", "aria-label": label }, "×");
    remove.addEventListener("click", () => onRemove(row));
    return element("li", {}, swatch(row), element("b", {}, `${row + 1}`), ` ${nameOf(row)}`, remove);
  });
  byId("legend").replaceChildren(...entries);
}

function drawHistories(rows) {
  if (!data.curves) return [];
  const chart = (id, lines) => draw(id, lines, { type: "date" }, logScale(lines));
  const own = rows.map((row) => lineOf(row, curveOf(row, "wealth"), { format: ",.5r" }));
  if (!hasIndex) return [chart("wealth", own)];
  const indices = rows.map((row) => lineOf(row, curveOf(row, "index"), { isIndex: true, format: ",.5r" }));
  const ratios = rows.map((row, at) => {
    const y = own[at].y.map((wealth, date) => wealth / indices[at].y[date]);
    return lineOf(row, y, { format: ".4f" });
  });
  return [chart("wealth", [...indices, ...own]), chart("relative", ratios)];
}
