// The page's data. A configuration is known by its row, counted from 0.

const data = JSON.parse(document.getElementById("data").textContent);
const UNUSED = "not used";

function unpacked(text, Type) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  return new Type(bytes.buffer);
}

// Reads the few format specifications of Python that statistics have, such as ",.2f" and ".2%".
function formatter(specification) {
  const [, grouped, digits, kind] = specification.match(/(,?)\.(\d+)([fe%g])$/);
  const write = {
    f: (x) => x.toFixed(digits),
    "%": (x) => `${(100 * x).toFixed(digits)}%`,
    e: (x) => x.toExponential(digits).replace(/e(.)(\d)$/, "e$10$2"),
    g: (x) => String(Number(x.toPrecision(digits))),
  }[kind];
  return (x) => {
    if (Number.isNaN(x)) return "-";
    return grouped ? write(x).replace(/\d(?=(\d{3})+(\.|$))(?<!\.\d*)/g, "$&,") : write(x);
  };
}

const axes = data.axes.map((axis) => {
  const codes = unpacked(axis.codes, Int32Array);
  const used = axis.levels.length;
  const levels = codes.includes(used) ? [...axis.levels, UNUSED] : axis.levels;
  const key = (row) => (codes[row] < used ? codes[row] : NaN);
  return { ...axis, codes, used, levels, key, text: (row) => axis.levels[codes[row]] ?? "-" };
});
const varyingAxes = axes.filter((axis) => axis.levels.length > 1);

const statistics = data.statistics.map((statistic) => {
  const values = unpacked(statistic.values, Float64Array);
  const show = formatter(statistic.format);
  return { ...statistic, values, show, key: (row) => values[row], text: (row) => show(values[row]) };
});

// Rows without a value come last, whichever the direction.
function sortedRows(column, descending) {
  const keys = Float64Array.from({ length: data.count }, (_, row) => column.key(row));
  const rows = Array.from(keys.keys());
  const sign = descending ? -1 : 1;
  const known = rows.filter((row) => !Number.isNaN(keys[row]));
  known.sort((a, b) => sign * (keys[a] - keys[b]) || a - b);
  return known.concat(rows.filter((row) => Number.isNaN(keys[row])));
}

const firstSort = { column: statistics[0] ?? axes[0], descending: statistics.length > 0 };
const ranks = new Int32Array(data.count);
sortedRows(firstSort.column, firstSort.descending).forEach((row, rank) => (ranks[row] = rank));

// A look depends on the configuration alone, so no filter or sort changes it. The first colours
// are Okabe and Ito's, and the golden angle keeps the hues of later neighbours apart.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00", "#56b4e9"];
const MARKS = [["circle", "●"], ["square", "■"], ["triangle-up", "▲"], ["diamond", "◆"], ["triangle-down", "▼"]];

function lookOf(row) {
  const rank = ranks[row];
  const hue = Math.round((rank * 137.508) % 360);
  const colour = COLOURS[rank] ?? `hsl(${hue}, 75%, ${[28, 38, 47][rank % 3]}%)`;
  const [symbol, glyph] = MARKS[rank % MARKS.length];
  return { colour, symbol, glyph };
}

function nameOf(row) {
  const named = varyingAxes.length ? varyingAxes : axes;
  return named.map((axis) => axis.phrases[axis.codes[row]]).filter(Boolean).join(", ");
}

const series = data.curves && unpacked(data.curves.series, Float32Array);
const curvePlaces = new Map(data.curves?.rows.map((row, place) => [row, place]));

// `kind` is "wealth" or "index".
function curveOf(row, kind) {
  const length = data.curves.dates.length;
  const start = length * data.curves[kind][curvePlaces.get(row)];
  return Array.from(series.subarray(start, start + length), (x) => (x > 0 ? x : NaN));
}

// The columns of `tcx export`, in full precision.
function csvOf(rows) {
  const quoted = (text) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const readers = data.columns.map((column) => {
    if (!column.cells) {
      const { values } = statistics[column.statistic];
      return (row) => (Number.isNaN(values[row]) ? "" : String(values[row]));
    }
    const cells = column.cells.map(quoted);
    const codes = column.codes && unpacked(column.codes, Int32Array);
    return (row) => cells[codes ? codes[row] : 0];
  });
  const lines = rows.map((row) => readers.map((read) => read(row)).join(","));
  return [data.columns.map((column) => quoted(column.name)).join(","), ...lines, ""].join("\n");
}
