// Turns pasted cells or a CSV file into a table of the model file. It only finds them a name and a
// place, and keeps them as they are. The server reads them, and marks any that is wrong.

import { all, byId, element, typeOver } from "./dom.mjs";
import { page } from "./state.mjs";
import { entries, stretches, tokens } from "./syntax.mjs";

const MOST_BYTES = 64000; // of a model file, as in solver/_modelfile/text.py
const MODEL_LINE = /^ *(?:(?!"?sep=)[\p{L}\d_."-]+ *=|\[\[?[\p{L}\d_. ]+\]\]? *(?:#.*)?$)/u;
const CALLED = /(?<![\p{L}\p{M}\d_.])[\p{L}_][\p{L}\p{M}\d_]*(?=\s*\()/gu;
const RESERVED = ["t", "V", "e", "and", "or", "not"];
const DATA_KEYS = ["at", "values", "text"];
const UNREADABLE = "\ufffd";

let added; // the name of the table that the note is about
let isReplacement; // whether that table had other data before
let refusedAt; // the file's text when cells were refused

const area = () => byId("model-text");

/** Whether it has two rows of mostly numbers, and is not a piece of a model file. */
export function looksLikeCells(text) {
  const lines = text.slice(0, MOST_BYTES).split(/\r\n?|\n/, 500);
  const isRow = (line) => {
    const parts = line.split(/[\s;,|]+/).filter((part) => /[\p{L}\d]/u.test(part));
    const numbers = parts.filter((part) => /^(?:[^\p{L}\d]*\d|"?[A-Z]{1,2}\$\d)/u.test(part));
    const isCode = /^\s*[#[\]]|[*^=]/.test(line.replaceAll("**", ""));
    // With tabs or semicolons, a row of dates is a row too, and the server says what is wrong.
    const least = /\S[\t;]\S/.test(line) ? 1 : 2;
    return !isCode && numbers.length >= Math.max(least, parts.length / 3);
  };
  return !lines.some((line) => MODEL_LINE.test(line)) && lines.filter(isRow).length > 1;
}

/** A TOML string of exactly these cells, but for control characters, which no string may hold. */
function quoted(cells) {
  const lines = cells.replace(/\r\n?|[\f\v]/g, "\n").replace(/[^\P{Cc}\t\n]|\ufeff/gu, "");
  const body = lines.replace(/^\n+/, "").replace(/\n*$/, "\n");
  return body.includes("'''") ? `"""\n${body.replace(/["\\]/g, "\\$&")}"""` : `'''\n${body}'''`;
}

function freshName(text, wanted) {
  const { functions, constants } = page.vocabulary;
  const words = stretches(text)
    .filter(({ kind }) => !["comment", "string"].includes(kind))
    .flatMap(({ start, end }) => text.slice(start, end).split(/[^\p{L}\d_]+/u));
  const taken = new Set([...words, ...functions, ...constants, ...RESERVED]);
  const plain = wanted.toLowerCase().normalize("NFKD").replace(/\p{M}/gu, "");
  const stem = plain.match(/[a-z][a-z\d]*(?:[ _-]+[a-z\d]+){0,2}/)?.[0].replace(/[ _-]+/g, "_");
  const base = stem?.slice(0, 24) ?? "data";
  let name = base;
  for (let count = 2; taken.has(name); count++) name = `${base}${count}`;
  return name;
}

const tableOf = ({ path }) => (path[0] === "tables" ? path[1] : undefined);
const holdsData = (entry) =>
  tableOf(entry) && entry.path.length === 3 && DATA_KEYS.includes(entry.path[2]);

/** The name of a table that the file calls for and has no data for, if it is clear which is meant. */
function awaitedName(text, wanted) {
  const found = tokens(text);
  const called = found
    .filter(({ kind }) => kind === "formula")
    .flatMap((token) => token.text.normalize("NFKC").match(CALLED) ?? [])
    .filter((name) => ![...page.vocabulary.functions, ...RESERVED].includes(name));
  const headed = found.filter(({ kind }) => kind === "table").map(tableOf);
  const filled = entries(text).filter(holdsData).map(tableOf);
  const awaited = [...new Set([...called, ...headed])].filter(
    (name) => name && !filled.includes(name),
  );
  const words = (name) =>
    `_${name
      .normalize("NFKC")
      .toLowerCase()
      .replace(/[^\p{L}\d]+/gu, "_")}_`;
  const named = awaited.filter((name) => words(wanted).includes(words(name)));
  // With no likeness of names, fee(1 + x) is more likely a product that lacks its *.
  const own = found
    .filter(({ path }) => path[0] !== "tables")
    .flatMap(({ path }) => path.slice(1, 2));
  const strange = awaited.filter((name) => !own.includes(name));
  const [longest] = named.sort((one, other) => other.length - one.length);
  return longest ?? (strange.length === 1 ? strange[0] : undefined);
}

/** Where a new table cuts no other in two: before the next header and its comments, or last. */
function placeAfter(text, caret) {
  const next = tokens(text).find(({ kind, start }) => kind === "table" && start >= caret);
  if (!next) return text.length;
  const lines = text.slice(0, next.start).split("\n").slice(0, -1);
  while (lines.at(-1)?.startsWith("#")) lines.pop();
  return lines.reduce((length, line) => length + line.length + 1, 0);
}

function say(kind, ...words) {
  byId("table-note").className = `note ${kind}`;
  byId("table-note").replaceChildren(...words);
}

function refuse(message) {
  added = null;
  refusedAt = area().value;
  say("fault", message);
}

function refuseSize(bytes) {
  const [size, most] = [bytes, MOST_BYTES].map((count) => count.toLocaleString("en"));
  refuse(
    `With these cells the model file would have ${size} bytes, and the limit is ${most}. ` +
      "Nothing was changed. Keep fewer rows or fewer digits.",
  );
}

/** Puts `addition` in place of the text from `at` to `end`. */
function insert(name, at, addition, end = at) {
  const bytes = new Blob([area().value.slice(0, at), addition, area().value.slice(end)]).size;
  if (bytes > MOST_BYTES) return refuseSize(bytes);
  typeOver(area(), at, end, addition);
  const start = at + addition.search(/\S/);
  const line = area().value.slice(0, start).split("\n").length - 1;
  area().setSelectionRange(start, start);
  area().closest(".code").scrollTop = byId("coloured").children[line].offsetTop - 40;
  [added, isReplacement] = [name, end > at];
  showAddedTable();
  area().dispatchEvent(new Event("table", { bubbles: true }));
}

/** Makes the cells the data of a table that the file has. Its name and its other keys stay. */
function fillTable(name, cells) {
  const text = area().value;
  const data = entries(text).filter((entry) => tableOf(entry) === name && holdsData(entry));
  if (!data.length) {
    const header = tokens(text).find((token) => token.kind === "table" && tableOf(token) === name);
    const lineEnd = header.end + text.slice(header.end).search(/\n|$/);
    return insert(name, lineEnd, `\ntext = ${quoted(cells)}`);
  }
  const [first] = data;
  const key = text.slice(first.start, first.valueStart).replace(/"?\w+"?\s*=\s*$/, "text = ");
  // Each later entry goes with the line end or the comma that stands before it.
  const between = data.slice(1).map(({ start }, index) => text.slice(data[index].end, start));
  const rest = between.map((part) => part.replace(/(\n|,)[ \t]*$/, "")).join("");
  insert(name, first.start, key + quoted(cells) + rest, data.at(-1).end);
}

function addTable(cells, wanted, caret) {
  const text = area().value;
  const name = awaitedName(text, wanted) ?? freshName(text, wanted);
  const hasHeader = (token) => token.kind === "table" && tableOf(token) === name;
  if (tokens(text).some(hasHeader)) return fillTable(name, cells);
  const at = placeAfter(text, caret);
  const gap = at ? "\n\n".slice(text.slice(0, at).slice(-2).match(/\n*$/)[0].length) : "";
  const end = at < text.length ? "\n\n" : "\n";
  insert(name, at, `${gap}[tables.${name}]\ntext = ${quoted(cells)}${end}`);
}

/** The tables whose header or data are selected, unless that is only within a string or a list. */
function selectedTables() {
  const { value: text, selectionStart: from, selectionEnd: to } = area();
  const data = entries(text).filter(holdsData);
  const isWithin = ({ valueStart, end }) => {
    const mark = /^('{3}|""")/.test(text.slice(valueStart)) ? 3 : 1;
    return valueStart + mark <= from && to <= end - mark;
  };
  if (from === to || data.some(isWithin)) return [];
  const headers = tokens(text).filter(({ kind }) => kind === "table");
  const selected = [...headers, ...data].filter(({ start, end }) => start < to && from < end);
  return [...new Set(selected.map(tableOf).filter(Boolean))];
}

/** Returns whether it took the cells. In a string or a list, they go in as they are. */
function pasteCells(cells) {
  const { value: text, selectionStart: caret } = area();
  const selected = selectedTables();
  if (selected.length === 1) fillTable(selected[0], cells);
  if (selected.length > 1) {
    const names = selected.join(", ");
    refuse(
      `Several tables are selected: ${names}. Nothing was changed. Select the one to replace.`,
    );
  }
  if (selected.length) return true;
  const last = tokens(text.slice(0, caret)).findLast(({ kind }) => kind !== "comment");
  // An open string takes in a further sign, and nothing else does.
  const isOpen = ({ kind, end }) => end > caret && kind !== "comment";
  if (tokens(`${text.slice(0, caret)}\0`).some(isOpen) || last?.depth > 0) return false;
  const line = text.slice(text.lastIndexOf("\n", caret - 1) + 1, caret);
  const endsLine = /^[ \t]*(\n|$)/.test(text.slice(caret));
  const [section, name, key] = last?.path ?? [];
  const next = tokens(text).find(({ kind, start }) => start >= caret && kind !== "comment");
  const isBare = last?.kind === "table" && next?.kind !== "key";
  if (section === "tables" && key === "text" && /=\s*$/.test(line) && endsLine) {
    insert(name, caret, quoted(cells));
  } else if (section === "tables" && name && isBare && endsLine) {
    insert(name, caret, `${line.trim() ? "\n" : ""}text = ${quoted(cells)}`);
  } else if (/=\s*$/.test(line)) return false;
  else addTable(cells, "data", caret);
  return true;
}

/** As UTF-8, or as UTF-16 after a byte-order mark. What cannot be read becomes UNREADABLE. */
const textOf = (file) =>
  new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result);
    reader.onerror = () => reject(reader.error);
    reader.readAsText(file.slice(0, 4 * MOST_BYTES));
  });

/** Whether a file that was offered as a model is a table instead. */
export async function holdsCells(file) {
  if (/\.(csv|tsv|xlsx?|ods)$/i.test(file.name)) return true;
  return !/\.toml$/i.test(file.name) && looksLikeCells(await textOf(file));
}

export async function addFile(file) {
  const cells = await textOf(file);
  const refuseFile = (cause) =>
    refuse(
      `The file ${file.name} ${cause}. Save the cells as CSV UTF-8, or copy and paste them here.`,
    );
  if (cells.includes("\0")) refuseFile("is not plain text");
  else if (!cells.trim()) refuseFile("is empty");
  else if (file.size > 4 * MOST_BYTES) refuseSize(new Blob([area().value, file]).size);
  else if (cells.includes(UNREADABLE)) {
    const lines = cells.slice(0, cells.indexOf(UNREADABLE) + 1).split(/\r\n?|\n/);
    const place = `'${lines.at(-1).slice(-30)}' on line ${lines.length}`;
    refuseFile(`is not in UTF-8, so the sign at the end of ${place} cannot be read`);
  } else addTable(cells, file.name.replace(/\.\w+$/, ""), area().value.length);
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

document.addEventListener("paste", (event) => {
  if (event.target !== area()) return;
  const pasted = event.clipboardData.getData("text/plain");
  if (looksLikeCells(pasted) && pasteCells(pasted)) event.preventDefault();
});
