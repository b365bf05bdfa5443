// The import dialog's first rows, in which one clicks the columns, and its filters on the rows.

import { all, byId, element, showText } from "./dom.mjs";

const ROLES = {
  1: ["Argument"],
  2: ["Argument", "Value"],
  3: ["Argument 1", "Argument 2", "Value"],
};
const PROMPTS = [
  "Click the argument's column, and then the value's.",
  "Now click the value's column.",
  "Click a column again to release it, or a third for two arguments.",
  "Click a column again to release it.",
];
const OPTIONAL = "To take only some columns, click the argument and the value.";

let names = [];
let rows = [];
let picked = []; // the columns, from 1, in the order of their clicks

const titleOf = (index) => names[index] || `Column ${index + 1}`;
const counted = (count, thing) => `${count.toLocaleString("en")} ${thing}${count === 1 ? "" : "s"}`;
const announce = () => byId("import-rows").dispatchEvent(new Event("input", { bubbles: true }));

export function clearRows() {
  [names, rows, picked] = [[], [], []];
  byId("import-rows").replaceChildren();
}

function showPicked() {
  for (const line of all("#import-rows tr")) {
    for (const cell of line.cells)
      cell.className = picked.includes(cell.cellIndex + 1) ? "picked" : "";
  }
  for (const [index, button] of all("#import-rows th button").entries()) {
    const role = ROLES[picked.length]?.[picked.indexOf(index + 1)];
    button.setAttribute("aria-pressed", Boolean(role));
    showText(button.querySelector("small"), role);
  }
  showText(byId("import-prompt"), PROMPTS[picked.length]);
}

/** `need` is the choice that the reader lacks. Only "columns" and "rows" are made here. */
export function showNeed(need) {
  if (!names.length) return;
  const prompt = picked.length || need === "columns" ? PROMPTS[picked.length] : OPTIONAL;
  showText(byId("import-prompt"), prompt);
  const [first] = all("#import-rows .filter select");
  first.setAttribute("aria-invalid", need === "rows" && !first.value);
}

function pick({ target }) {
  const cell = target.closest("th, td");
  if (!cell) return;
  const column = cell.cellIndex + 1;
  if (picked.includes(column)) picked = picked.filter((other) => other !== column);
  else picked = [...picked.slice(0, 2), column];
  showPicked();
  announce();
}

/** The headers are one stop for Tab, and the arrow keys move among them. */
function moveAmongHeaders(event) {
  const buttons = all("#import-rows th button");
  const own = buttons.indexOf(event.target);
  const moves = { ArrowLeft: own - 1, ArrowRight: own + 1, Home: 0, End: buttons.length - 1 };
  const next = buttons[moves[event.key]];
  if (!next) return;
  event.preventDefault();
  for (const button of buttons) button.tabIndex = button === next ? 0 : -1;
  next.focus();
}

function firstRows() {
  const header = (_, index) => {
    const words = [element("small", {}), element("span", {}, titleOf(index))];
    const properties = { title: titleOf(index), tabIndex: index ? -1 : 0 };
    return element("th", { scope: "col" }, element("button", properties, ...words));
  };
  const line = (row) => element("tr", {}, ...names.map((_, n) => element("td", {}, row[n] ?? "")));
  const head = element("thead", {}, element("tr", {}, ...names.map(header)));
  const listeners = { onclick: pick, onkeydown: moveAmongHeaders };
  const table = element("table", listeners, head, element("tbody", {}, ...rows.map(line)));
  return element("div", { className: "sheet" }, table);
}

/** One condition on the rows. Choosing its column offers another. */
function filter(count) {
  const options = names.map((_, index) => new Option(titleOf(index), index));
  const column = element("select", {}, new Option("(any)", ""), ...options);
  const seen = element("datalist", { id: `import-seen-${count}` });
  const cell = element("input", { spellcheck: false, autocomplete: "off" });
  cell.setAttribute("list", seen.id);
  const equals = element("label", { hidden: true }, "is", cell, seen);
  const where = element("label", {}, count ? "and" : "Only rows where", column);
  const line = element("div", { className: "filter" }, where, equals);
  column.oninput = () => {
    const cells = [...new Set(rows.map((row) => row[column.value]).filter(Boolean))];
    seen.replaceChildren(...cells.map((text) => new Option(text)));
    [cell.value, equals.hidden] = [cells[0] ?? "", !column.value];
    if (!line.nextSibling) line.after(filter(count + 1));
  };
  return line;
}

/** `preview` is the server's. */
export function showRows(preview) {
  ({ names, rows } = preview);
  const cut = preview.width > names.length ? `, of which the first ${names.length} are shown` : "";
  const size = `${counted(preview.count, "row")}, ${counted(preview.width, "column")}${cut}`;
  const words = [element("p", { id: "import-prompt" }), element("p", { className: "muted" }, size)];
  byId("import-rows").replaceChildren(
    element("div", { className: "lines" }, ...words),
    firstRows(),
    element("div", { className: "choices" }, filter(0)),
  );
  showPicked();
}

/** A column goes by its header if that is its own, since a header may itself be a number. */
function keyOf(index) {
  const name = names[index];
  return name && names.indexOf(name) === names.lastIndexOf(name) ? name : `${index + 1}`;
}

/** The keys `columns` and `rows` of a table, as far as they are chosen. */
export function chosenCells() {
  const filters = all("#import-rows .filter")
    .map((line) => all("select, input", line).map(({ value }) => value.trim()))
    .filter(([index]) => index)
    .map(([index, cell]) => [keyOf(Number(index)), cell]);
  return {
    columns: picked.length ? picked : undefined,
    rows: filters.length ? Object.fromEntries(filters) : undefined,
  };
}
