// A statistic over one or two axes, for the rows that pass the filters.

const MOST_TICKS = 12;
const LONGEST_TICK = 18;
const PIXELS_PER_PRINTED_CELL = { across: 52, up: 20 };

// Each takes values in rising order.
const COMBINE = {
  median: (x) => (x[(x.length - 1) >> 1] + x[x.length >> 1]) / 2,
  mean: (x) => x.reduce((a, b) => a + b) / x.length,
  highest: (x) => x[x.length - 1],
  lowest: (x) => x[0],
};

function prepareComparison(onChange) {
  byId("comparison").hidden = !(varyingAxes.length && statistics.length);
  const usedByAll = (axis) => axis.used === axis.levels.length;
  const interest = (axis) => (axis.name.startsWith("tc") ? 2 : 0) + usedByAll(axis);
  const [across, up] = [...varyingAxes].sort((a, b) => interest(b) - interest(a) || b.used - a.used);
  const headings = varyingAxes.map((axis) => axis.heading);
  fillSelect(byId("statistic"), statistics.map((statistic) => statistic.label), 0);
  fillSelect(byId("across"), headings, varyingAxes.indexOf(across));
  fillSelect(byId("up"), [...headings, "none"], up ? varyingAxes.indexOf(up) : headings.length);
  byId("statistic").form.addEventListener("change", onChange);
}

// The levels of `axis` that occur in `rows`, and where each row lies among them.
function scaleOf(axis, rows) {
  if (!axis) return { levels: [""], place: () => 0 };
  const codes = [...new Set(rows.map((row) => axis.codes[row]))].sort((a, b) => a - b);
  const places = new Map(codes.map((code, place) => [code, place]));
  const levels = codes.map((code) => axis.levels[code]);
  const step = Math.ceil(levels.length / MOST_TICKS);
  const tickvals = [...levels.keys()].filter((place) => place % step === 0);
  const short = (text) => (text.length > LONGEST_TICK ? `${text.slice(0, LONGEST_TICK)}…` : text);
  const ticktext = tickvals.map((place) => plain(short(levels[place])));
  const title = { text: plain(axis.heading), standoff: 8 };
  const layout = { type: "linear", tickvals, ticktext, title, showgrid: false };
  return { levels, layout, place: (row) => places.get(axis.codes[row]) };
}

function captionOf(statistic, cells, chosenAxes, how) {
  const title = element("b", {}, `${statistic.label}, by ${chosenAxes.map((a) => a.heading).join(" and ")}.`);
  const most = cells.reduce((size, rows) => Math.max(size, rows.length), 0);
  if (most < 2) return [title, most ? " Each value is that of one configuration." : ""];
  const mixes = (axis) => cells.some((rows) => rows.some((row) => axis.codes[row] !== axis.codes[rows[0]]));
  const mixed = varyingAxes.filter(mixes).map((axis) => axis.heading).join(", ");
  return [
    title,
    ` Each value is the ${how} of up to ${counted(most)} configurations, which differ in: ${mixed}.`,
    " Filter those to see single ones.",
  ];
}

function drawComparison(allRows) {
  if (byId("comparison").hidden) return [];
  const statistic = statistics[byId("statistic").selectedIndex];
  const chosenAxes = [...new Set(["across", "up"].map((id) => varyingAxes[byId(id).selectedIndex]))].filter(Boolean);
  const rows = allRows.filter((row) => !Number.isNaN(statistic.values[row]));
  const [x, y] = [0, 1].map((at) => scaleOf(chosenAxes[at], rows));
  const cells = y.levels.map(() => x.levels.map(() => []));
  for (const row of rows) cells[y.place(row)][x.place(row)].push(row);

  const how = byId("combine").value;
  const combined = (cell) => COMBINE[how](Float64Array.from(cell, statistic.key).sort());
  const z = cells.map((line) => line.map((cell) => (cell.length ? combined(cell) : null)));
  const text = z.map((line) => line.map((value) => (value === null ? "" : statistic.show(value))));
  const hovertext = cells.map((line, up) =>
    line.map((cell, across) => {
      const place = [x.levels[across], y.levels[up]].filter(Boolean).join(", ");
      const origin = cell.length === 1 ? `row ${cell[0] + 1}` : `${how} of ${counted(cell.length)}`;
      return plain(`${place}: ${text[up][across]} (${origin})`);
    }),
  );
  byId("map-caption").replaceChildren(...captionOf(statistic, cells.flat(), chosenAxes, how));
  const tickformat = statistic.format.endsWith("%") ? ".3~%" : ",~g";
  if (!rows.length) return [draw("map", [], { visible: false }, { visible: false })];
  if (chosenAxes.length === 1) {
    const color = cells[0].map((cell) => (cell.length === 1 ? lookOf(cell[0]).colour : GREY));
    const symbol = cells[0].map((cell) => (cell.length === 1 ? lookOf(cell[0]).symbol : "circle-open"));
    const dots = { y: z[0], hovertext: hovertext[0], hoverinfo: "text", mode: "markers", marker: { color, symbol, size: 10 } };
    return [draw("map", [dots], x.layout, { tickformat, zeroline: true })];
  }
  const fits =
    x.levels.length * PIXELS_PER_PRINTED_CELL.across < byId("map").clientWidth - 130 &&
    y.levels.length * PIXELS_PER_PRINTED_CELL.up < byId("map").clientHeight - 70;
  const colours = statistic.name === "excess_return"
    ? { zmid: 0, colorscale: [[0, "#b2182b"], [0.5, "#f7f7f7"], [1, "#2166ac"]] }
    : { colorscale: "Viridis" };
  const map = {
    type: "heatmap", z, text, hovertext, hoverinfo: "text", hoverongaps: false, ...colours,
    texttemplate: fits ? "%{text}" : "",
    textfont: { size: 12 },
    colorbar: { tickformat, thickness: 10, outlinewidth: 0 },
  };
  return [draw("map", [map], x.layout, y.layout)];
}
