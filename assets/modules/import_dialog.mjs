// The import dialog. It has the server read the cells again after each choice, and shows the
// figure or the refusal. The model file changes only when the table is added.

import { showChart } from "./charts.mjs";
import { byId, onAction, showText, sleep } from "./dom.mjs";
import { askFor, chosen, chosenKeys, showChoices } from "./import_choices.mjs";
import { chosenCells, clearRows, showNeed, showRows } from "./import_rows.mjs";
import { limitFault, readCells } from "./reader.mjs";
import { events, page } from "./state.mjs";
import { blockEdit, cellsEdit, hasData, SHAPE_KEYS, saidOf, sizeFault } from "./table_edits.mjs";
import { insert } from "./table_note.mjs";

const PAUSE_MS = 300; // after a typed letter
const UNREADABLE = "\ufffd";

// The import that is open: what `openImport` was given, and how far its reading has got.
let current;

const model = () => byId("model-text").value;
const isReading = () => byId("import").dataset.reading === "true";

/** The file's text in the chosen encoding, or why there is none. */
async function decoded(file, encoding) {
  if (limitFault(file)) return { fault: { message: limitFault(file) } };
  const reader = new FileReader();
  reader.readAsText(file, encoding); // A byte-order mark overrules the choice.
  await new Promise((resolve) => reader.addEventListener("loadend", resolve));
  if (reader.error) return { fault: { message: "The file cannot be opened. Choose it again." } };
  const cells = reader.result;
  if (!cells.includes("\0")) return checked(cells);
  const message =
    "This is not plain text in the chosen encoding. If it is a workbook, save its cells as CSV, " +
    "or copy and paste them. If it was saved as Unicode text, choose UTF-16.";
  return { fault: { message, key: "encoding" } };
}

function checked(cells) {
  const message = limitFault(cells);
  if (message) return { fault: { message } };
  return { blob: new Blob([cells]), isGarbled: cells.includes(UNREADABLE) };
}

/** The server's reply to the choices as they stand. */
async function reading(own) {
  const encoding = chosen("encoding");
  if (!own.source || encoding !== own.encoding) {
    clearRows();
    Object.assign(own, { encoding, width: 0 });
    own.source = own.file ? await decoded(own.file, encoding) : checked(own.cells);
  }
  if (own.source.fault) return own.source;
  const choices = { ...chosenCells(), ...chosenKeys() };
  if (choices.columns?.length === 1) return {};
  const asked = { name: chosen("name"), choices, preview: !own.width };
  const reply = await readCells(own.source.blob, asked, own.stop.signal);
  if (reply.preview && own === current) {
    own.width = reply.preview.width;
    showRows(reply.preview);
    if (document.activeElement === byId("import"))
      byId("import-rows").querySelector("button").focus();
  }
  // The line above the rows asks which of many columns to take, in fewer words.
  const key = reply.fault?.key;
  const isUnchosen = key === "columns" || (key === "rows" && !choices.rows);
  return isUnchosen && own.width > 2 && !choices.columns ? {} : reply;
}

function show(own, { block, chart, fault, isLost }) {
  const name = chosen("name");
  own.edit = block && (() => blockEdit(model(), name, block, own.caret));
  const message = own.edit ? sizeFault(model(), own.edit()) : fault?.message;
  if (message) own.edit = null;
  const isGarbled = own.file && own.source?.isGarbled;
  const warning = "Some signs of the file cannot be read in this encoding. Choose another.";
  showText(byId("import-warning"), isGarbled ? warning : "");
  if (isGarbled) askFor("encoding");
  askFor(fault?.key);
  showNeed(block ? "nothing" : (fault?.key ?? "columns"));
  showText(byId("import-fault"), message);
  showChart(byId("import-figure"), chart);
  byId("import").dataset.reading = false;
  byId("import-add").disabled = !own.edit;
  byId("import-retry").hidden = !isLost;
  const replaces = own.edit && hasData(model(), name);
  showText(byId("import-status"), replaces ? `This replaces the data of the table ${name}.` : "");
  if (message) byId("import-fault").scrollIntoView({ block: "nearest" });
}

/** Keeps one request in flight, and shows only the reply to the newest choices. */
async function refresh(pause = 0) {
  const own = current;
  Object.assign(own, { isStale: true, isWanted: false, dueAt: performance.now() + pause });
  if (isReading()) return;
  byId("import").dataset.reading = true;
  showText(byId("import-status"), "Reading…");
  let reply;
  while (own.isStale && own === current) {
    while (performance.now() < own.dueAt) await sleep(own.dueAt - performance.now());
    if (own !== current) return;
    own.isStale = false;
    reply = await reading(own);
  }
  if (own !== current) return;
  show(own, reply);
  if (own.isWanted) add();
}

/** If a reading is under way, the table is added when that turns out well. */
function add() {
  current.isWanted = true;
  if (!isReading() && current.edit) closeWith(current.edit());
}

function close() {
  current?.stop.abort();
  current = null;
  byId("import").close();
}

function closeWith(edit) {
  close();
  insert(edit);
}

/** For a `file` or pasted `cells`. `name` is proposed, and a new table goes after the `caret`. */
export function openImport({ file, cells, name, caret }) {
  close();
  current = { file, cells, name, caret, stop: new AbortController() };
  const kept = SHAPE_KEYS.map((key) => [key, saidOf(model(), name, key)]);
  showChoices({ name, ...Object.fromEntries(kept) }, Boolean(file));
  clearRows();
  showText(byId("import-title"), file ? `A table from ${file.name}` : "A table from pasted cells");
  byId("import-unchanged").hidden =
    Boolean(file) || Boolean(sizeFault(model(), cellsEdit(model(), name, cells, caret)));
  show(current, {});
  byId("import").showModal();
  byId("import").focus();
  refresh();
}

const isOwn = ({ target }) => current && byId("import").contains(target);

document.addEventListener("input", (event) => {
  if (isOwn(event)) refresh(event.target.matches("input") ? PAUSE_MS : 0);
});
document.addEventListener("keydown", (event) => {
  if (!isOwn(event) || event.key !== "Enter" || !event.target.matches("input")) return;
  event.preventDefault(); // The key would go on to the editor, which gets the focus.
  add();
});
// Esc closes the dialog by itself. The event comes late, and by then another may be open.
document.addEventListener("close", () => byId("import").open || close(), { capture: true });
events.addEventListener("arrival", () => current && page.kind !== "editor" && close());

onAction("import-add", add);
onAction("import-retry", () => refresh());
onAction("import-cancel", close);
onAction("import-unchanged", () => {
  const { name, cells, caret } = current;
  closeWith(cellsEdit(model(), name, cells, caret));
});
