// The state of the page, and what follows from a change in it.

const TOP_ROWS = 5;

let sort = firstSort;
let sorted = sortedRows(sort.column, sort.descending);
let shown = sorted;
let chosen = [];
// Until the reader ticks a row, the charts follow the top of the table.
let follows = true;
const stale = new Set();

// The table answers first. The charts follow once it is painted, and once for many quick changes.
function redraw(...charts) {
  const isWaiting = stale.size > 0;
  charts.forEach((chart) => stale.add(chart));
  if (isWaiting) return;
  byId("explorer").setAttribute("aria-busy", true);
  requestAnimationFrame(() =>
    setTimeout(async () => {
      const due = [...stale];
      stale.clear();
      await Promise.all(due.flatMap((chart) => chart()));
      byId("explorer").setAttribute("aria-busy", stale.size > 0);
    }),
  );
}

const histories = () => drawHistories(chosen);
const comparison = () => drawComparison(shown);

function showChoice() {
  if (follows) chosen = shown.filter((row) => curvePlaces.has(row)).slice(0, TOP_ROWS);
  table.tick();
  showLegend(chosen, (row) => {
    choose(row, false);
    byId("follow").focus();
  });
  byId("follow").setAttribute("aria-disabled", follows);
  byId("choice").textContent = follows
    ? "The top rows of the table that have a curve. Tick rows to choose your own."
    : "The rows that you ticked. They stay when you filter.";
  redraw(histories);
}

function choose(row, isTicked) {
  follows = false;
  chosen = isTicked ? [...chosen, row] : chosen.filter((other) => other !== row);
  showChoice();
}

function showRows() {
  shown = filtered(sorted);
  table.show(shown, sort);
  showChoice();
}

function sortBy(column) {
  const descending = column === sort.column ? !sort.descending : statistics.includes(column);
  sort = { column, descending };
  sorted = sortedRows(column, descending);
  showRows();
}

const table = new Table({ onSort: sortBy, onChoose: choose, isChosen: (row) => chosen.includes(row) });
const filtered = makeFilters(() => {
  showRows();
  redraw(comparison);
});
byId("follow").addEventListener("click", () => {
  follows = true;
  showChoice();
});
prepareHistories();
prepareComparison(() => redraw(comparison));
byId("explorer").hidden = false;
showRows();
redraw(comparison);
