// Tells cells from other pastes and uploads, and sends them on: into the model file if the server
// reads them as they are, and to the import dialog if there is something to choose.

import { byId } from "./dom.mjs";
import { openImport } from "./import_dialog.mjs";
import { limitFault, readCells } from "./reader.mjs";
import { page } from "./state.mjs";
import { awaitsReading, cellsEdit, sizeFault, tablesAt } from "./table_edits.mjs";
import { nameFor } from "./table_names.mjs";
import { insert, refuse } from "./table_note.mjs";

const GLANCE = 64000; // the letters that tell whether a text is cells
const PATIENCE_MS = 5000; // for the server to say whether a paste needs a choice
const MODEL_LINE = /^ *(?:(?!"?sep=)[\p{L}\d_."-]+ *=|\[\[?[\p{L}\d_. ]+\]\]? *(?:#.*)?$)/u;
// A cell that begins as a number does, or a date that begins with its month or its quarter.
const NUMERIC = /^(?:[^\p{L}\d]*\d|"?[A-Z]{1,2}\$\d|"?\p{L}{3,9}[-/.]\d|"?Q[1-4]\b)/u;

const area = () => byId("model-text");

/** Whether it has two rows of numbers, dates, tenors or spans, and is no piece of a model file. */
function looksLikeCells(text) {
  const lines = text.slice(0, GLANCE).split(/\r\n?|\n/, 500);
  const isRow = (line) => {
    const parts = line.split(/[\s;,|]+/).filter((part) => /[\p{L}\d]/u.test(part));
    const numbers = parts.filter((part) => NUMERIC.test(part));
    const isCode = /^\s*[#[\]]|[*^=]/.test(line.replaceAll("**", ""));
    // Prose has no tabs, and no commas or semicolons without a space after them.
    const isSeparated = /\S[\t;]\S|[^\s\d],\S/.test(line);
    return !isCode && numbers.length >= (isSeparated ? 1 : Math.max(2, parts.length / 3));
  };
  return !lines.some((line) => MODEL_LINE.test(line)) && lines.filter(isRow).length > 1;
}

/** Whether a file that was offered as a model is a table instead. */
export async function holdsCells(file) {
  if (/\.(csv|tsv|xlsx?|ods)$/i.test(file.name)) return true;
  return !/\.toml$/i.test(file.name) && looksLikeCells(await file.slice(0, GLANCE).text());
}

export function addFile(file) {
  const text = area().value;
  openImport({ file, name: nameFor(text, file.name.replace(/\.\w+$/, "")), caret: text.length });
}

/** A wrong cell needs no choice. It goes in, and the editor then marks its line. */
async function needsChoice(cells) {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const { fault } = await readCells(cells, { name: "data", choices: {} }, signal);
  return Boolean(fault?.key) && fault.key !== "text";
}

async function pasteCells(cells, name, caret) {
  const own = area();
  const edit = () => cellsEdit(own.value, name, cells, caret);
  if (limitFault(cells) || sizeFault(own.value, edit())) return openImport({ cells, name, caret });
  own.setAttribute("aria-busy", true);
  const asks = !awaitsReading(own.value, name) && (await needsChoice(cells));
  own.removeAttribute("aria-busy");
  if (own !== area() || page.kind !== "editor") return; // Another model or page has been opened.
  if (asks) openImport({ cells, name, caret });
  else insert(edit());
}

document.addEventListener("paste", (event) => {
  if (event.target !== area()) return;
  const { value: text, selectionStart: from, selectionEnd: to } = area();
  const cells = event.clipboardData.getData("text/plain");
  const names = looksLikeCells(cells) && tablesAt(text, from, to);
  if (!names) return;
  event.preventDefault();
  if (names.length > 1) {
    refuse(`Several tables are selected: ${names.join(", ")}. Select the one to replace.`);
  } else pasteCells(cells, names[0] ?? nameFor(text, "data"), from);
});
