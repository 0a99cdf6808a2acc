// A filter for each axis that varies. Each gives a function that tells which levels it keeps.

const MOST_CHOICES = 12;

function choices(axis, holder) {
  const boxes = axis.levels.map(() => element("input", { type: "checkbox" }));
  const labels = boxes.map((box, level) => element("label", {}, box, axis.levels[level]));
  holder.append(element("div", { class: "choices" }, ...labels));
  return () => boxes.some((box) => box.checked) && boxes.map((box) => box.checked);
}

function range(axis, holder) {
  const ends = ["from", "to"].map((end) => {
    const select = element("select", { "aria-label": `${axis.heading} ${end}` });
    return fillSelect(select, ["any", ...axis.levels.slice(0, axis.used)], 0);
  });
  holder.append(ends[0], " to ", ends[1]);
  return () => {
    const [low, high] = ends.map((select) => select.selectedIndex);
    const within = (_, level) => level >= low - 1 && level < (high || axis.used);
    return low + high > 0 && axis.levels.map(within);
  };
}

// Returns a function that filters rows.
function makeFilters(onChange) {
  const form = byId("filter-form");
  const filters = varyingAxes.map((axis) => {
    const holder = element("fieldset", { name: axis.name }, element("legend", {}, axis.label));
    form.append(holder);
    const make = axis.isNumber && axis.used > MOST_CHOICES ? range : choices;
    return { codes: axis.codes, kept: make(axis, holder) };
  });
  form.addEventListener("change", onChange);
  byId("clear").addEventListener("click", () => {
    form.reset();
    onChange();
  });
  byId("filters").parentElement.hidden = !filters.length;
  byId("explorer").classList.toggle("unfiltered", !filters.length);
  byId("filters").open = !matchMedia("(max-width: 56rem)").matches;
  return (rows) =>
    filters.reduce((left, { codes, kept }) => {
      const levels = kept();
      return levels ? left.filter((row) => levels[codes[row]]) : left;
    }, rows);
}
