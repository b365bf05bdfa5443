// Types a table into the editor, and keeps the note under it: how to call the table, or a refusal.

import { all, byId, element, typeOver } from "./dom.mjs";
import { tokens } from "./syntax.mjs";
import { hasData, sizeFault } from "./table_edits.mjs";

let added; // the name of the table that the note is about
let isReplacement; // whether that table had other data before
let refusedAt; // the file's text when cells were refused

const area = () => byId("model-text");

function say(kind, ...words) {
  byId("table-note").className = `note ${kind}`;
  byId("table-note").replaceChildren(...words);
}

export function refuse(cause) {
  added = null;
  refusedAt = area().value;
  say("fault", `${cause} Nothing was changed.`);
}

/** Makes an edit of table_edits.mjs, as one step of the editor's history. */
export function insert(edit) {
  const { name, at, end, addition } = edit;
  const fault = sizeFault(area().value, edit);
  if (fault) return refuse(fault);
  const replaces = hasData(area().value, name);
  typeOver(area(), at, end, addition);
  const start = at + addition.search(/\S/);
  const line = area().value.slice(0, start).split("\n").length - 1;
  area().setSelectionRange(start, start);
  area().closest(".code").scrollTop = byId("coloured").children[line].offsetTop - 40;
  [added, isReplacement] = [name, replaces];
  showAddedTable();
  area().dispatchEvent(new Event("table", { bubbles: true }));
}

/** Says how to call the new table, and puts its figure first. Each of `tables` is [name, arity]. */
export function showAddedTable(tables = []) {
  const text = area().value;
  const isThere = added && tokens(text).some(({ path }) => `${path}` === `tables,${added}`);
  if (!isThere) added = null;
  // The server's reply about an earlier edit must not wipe a refusal that came since.
  if (!added && text === refusedAt) return;
  refusedAt = null;
  if (!added) return say("");
  const call = (list) => element("code", {}, `${added}(${list})`);
  const calls = { 1: [call("x")], 2: [call("x, y"), ", with x down its side and y along its top"] };
  const place = tables.findIndex(([own]) => own === added);
  const how = calls[tables[place]?.[1]] ?? [call("x"), ", or ", call("x, y"), " if it is a grid"];
  const name = element("code", {}, added);
  const done = isReplacement
    ? "The cells have replaced the table "
    : "The cells are now the table ";
  say("added", done, name, ". In a formula, call it as ", ...how, ".");
  all('.card[data-panel="tables"]')[place]?.classList.add("new");
}
