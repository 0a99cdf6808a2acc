// Elements are built from text nodes, never from markup, so that users' text stays text.

const byId = (id) => document.getElementById(id);
const counted = (number) => number.toLocaleString("en");

function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function fillSelect(select, texts, selected) {
  select.replaceChildren(...texts.map((text, value) => element("option", { value }, text)));
  select.selectedIndex = selected;
  return select;
}

function swatch(row) {
  const { colour, glyph } = lookOf(row);
  return element("span", { class: "swatch", style: `color: ${colour}`, "aria-hidden": true }, glyph);
}
