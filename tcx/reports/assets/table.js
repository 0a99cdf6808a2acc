// The table, a page at a time, and its download.

const ROWS_PER_PAGE = 15;

class Table {
  columns = [...axes, ...statistics];
  rows = [];
  page = 0;

  constructor({ onSort, onChoose, isChosen }) {
    Object.assign(this, { onChoose, isChosen });
    this.headings = this.columns.map((column) => {
      const button = element("button", { type: "button", title: column.label }, column.heading);
      button.addEventListener("click", () => onSort(column));
      return element("th", { scope: "col" }, button);
    });
    const corner = element("th", { scope: "col", class: "stub" }, data.curves ? "chart" : "row");
    byId("table").tHead.rows[0].append(corner, ...this.headings);
    for (const { heading, label } of this.columns) {
      byId("glossary").append(element("dt", {}, heading), element("dd", {}, label));
    }
    byId("previous").addEventListener("click", () => this.turnTo(this.page - 1));
    byId("next").addEventListener("click", () => this.turnTo(this.page + 1));
    byId("download").addEventListener("click", () => this.download());
  }

  // On a narrow screen, the pinned statistic stays in sight beside the axes.
  classOf(column) {
    if (column === this.pinned) return "pinned";
    return column.levels && !column.isNumber ? "stub" : "";
  }

  show(rows, sort) {
    this.rows = rows;
    this.pinned = statistics.includes(sort.column) ? sort.column : statistics[0];
    this.headings.forEach((heading, at) => {
      heading.className = this.classOf(this.columns[at]);
      if (this.columns[at] !== sort.column) heading.removeAttribute("aria-sort");
      else heading.setAttribute("aria-sort", sort.descending ? "descending" : "ascending");
    });
    byId("count").textContent = rows.length
      ? `${counted(rows.length)} of ${counted(data.count)} shown`
      : "No configuration passes these filters.";
    this.turnTo(0);
  }

  turnTo(page) {
    const pages = Math.max(Math.ceil(this.rows.length / ROWS_PER_PAGE), 1);
    this.page = Math.min(Math.max(page, 0), pages - 1);
    const first = this.page * ROWS_PER_PAGE;
    const shown = this.rows.slice(first, first + ROWS_PER_PAGE);
    this.boxes = new Map();
    byId("table").tBodies[0].replaceChildren(...shown.map((row) => this.line(row)));
    this.tick();
    byId("pages").hidden = pages === 1;
    byId("page").textContent = `Page ${counted(this.page + 1)} of ${counted(pages)}`;
    // A button that is truly disabled would drop the keyboard's focus.
    byId("previous").setAttribute("aria-disabled", this.page === 0);
    byId("next").setAttribute("aria-disabled", this.page === pages - 1);
  }

  line(row) {
    const label = element("label", {}, swatch(row), `${row + 1}`);
    if (data.curves) {
      const box = element("input", { type: "checkbox", "aria-label": `Chart ${nameOf(row)}` });
      box.disabled = !curvePlaces.has(row);
      if (box.disabled) label.title = "This page holds no curve for this row.";
      box.addEventListener("change", () => this.onChoose(row, box.checked));
      this.boxes.set(row, box);
      label.prepend(box);
    }
    const cells = this.columns.map((column) =>
      element("td", { class: this.classOf(column) }, column.text(row)),
    );
    return element("tr", {}, element("th", { scope: "row", class: "stub" }, label), ...cells);
  }

  tick() {
    for (const [row, box] of this.boxes) box.checked = this.isChosen(row);
  }

  download() {
    // The byte order mark tells Excel that the text is UTF-8.
    const file = new Blob(["\ufeff", csvOf(this.rows)], { type: "text/csv" });
    element("a", { href: URL.createObjectURL(file), download: "results.csv" }).click();
  }
}
