// Where a table goes in the text of a model file. An edit is { name, at, end, addition }, which puts
// `addition` in place of the text from `at` to `end`. Nothing here touches the page.

import { entries, tokens } from "./syntax.mjs";

const MOST_BYTES = 64000; // of a model file, as in solver/_modelfile/text.py
const DATA_KEYS = ["at", "values", "text"];
// These say how to read one text, and would misread another.
const READING_KEYS = ["columns", "rows", "unit", "start", "decimal", "dayfirst", "gaps"];
export const SHAPE_KEYS = ["between", "outside"];

export const tableOf = ({ path }) => (path[0] === "tables" ? path[1] : undefined);
export const holdsData = (entry) =>
  tableOf(entry) && entry.path.length === 3 && DATA_KEYS.includes(entry.path[2]);

const isHeader = (token) => token.kind === "table";
const isIn = (name, keys) => (part) => tableOf(part) === name && keys.includes(part.path[2]);
const isBlank = ({ valueStart, end }) => valueStart === end;

export const hasData = (text, name) =>
  entries(text).some((entry) => isIn(name, DATA_KEYS)(entry) && !isBlank(entry));

/** Whether the file says how to read cells that it does not have yet. */
export const awaitsReading = (text, name) =>
  !hasData(text, name) && entries(text).some(isIn(name, READING_KEYS));

/** What the table says under this key, without its quotes. */
export function saidOf(text, name, key) {
  const entry = entries(text).find(isIn(name, [key]));
  return entry && text.slice(entry.valueStart, entry.end).replace(/^["']|["']$/g, "");
}

/** A TOML string of exactly these cells, but for control characters, which no string may hold. */
function quoted(cells) {
  const lines = cells.replace(/\r\n?|[\f\v]/g, "\n").replace(/[^\P{Cc}\t\n]|\ufeff/gu, "");
  const body = lines.replace(/^\n+/, "").replace(/\n*$/, "\n");
  return body.includes("'''") ? `"""\n${body.replace(/["\\]/g, "\\$&")}"""` : `'''\n${body}'''`;
}

/** Where a new table cuts no other in two: before the next header and its comments, or last. */
function placeAfter(text, caret) {
  const next = tokens(text).find(({ kind, start }) => kind === "table" && start >= caret);
  if (!next) return text.length;
  const lines = text.slice(0, next.start).split("\n").slice(0, -1);
  while (lines.at(-1)?.startsWith("#")) lines.pop();
  return lines.reduce((length, line) => length + line.length + 1, 0);
}

function newTable(text, name, lines, caret) {
  const at = placeAfter(text, caret);
  const gap = at ? "\n\n".slice(text.slice(0, at).slice(-2).match(/\n*$/)[0].length) : "";
  const after = at < text.length ? "\n\n" : "\n";
  return { at, end: at, addition: `${gap}[tables.${name}]\n${lines.join("\n")}${after}` };
}

/** The entries, and headers such as [tables.f.rows], that have these keys, but none within another. */
function partsUnder(text, name, keys) {
  const found = [...entries(text), ...tokens(text).filter(isHeader)].filter(isIn(name, keys));
  const isOuter = (part) => !found.some(({ start, end }) => start < part.start && part.end <= end);
  return found.filter(isOuter).sort((one, other) => one.start - other.start);
}

/** The text from `from` to the end of the last part, without the parts. */
function without(text, from, parts) {
  // Each goes with the line end or the comma that stands before it.
  return parts
    .map(({ start }, index) => text.slice(parts[index - 1]?.end ?? from, start))
    .map((kept) => kept.replace(/(\n|,)[ \t]*$/, ""))
    .join("");
}

/** Gives the table these `lines` in place of its `stale` keys. Its name and its other keys stay. */
function withLines(text, name, lines, stale, caret) {
  const parts = partsUnder(text, name, stale);
  const [first] = parts;
  if (first && !isHeader(first)) {
    // The table may be written with dotted keys, or between braces.
    const key = text.slice(first.start, first.valueStart).split(".");
    const prefix = key.slice(0, key.length + 2 - first.path.length).map((part) => `${part}.`);
    const joint = tokens(text.slice(0, first.start)).at(-1)?.depth ? ", " : "\n";
    const own = lines.map((line) => prefix.join("") + line).join(joint);
    const addition = own + without(text, first.end, parts.slice(1));
    return { at: first.start, end: parts.at(-1).end, addition };
  }
  const isOwn = (token) => isHeader(token) && `${token.path}` === `tables,${name}`;
  const header = tokens(text).find(isOwn);
  if (!header) return newTable(text, name, lines, caret);
  const at = header.end + text.slice(header.end).search(/\n|$/);
  const later = parts.filter(({ start }) => start > at);
  const addition = `\n${lines.join("\n")}${without(text, at, later)}`;
  return { at, end: later.at(-1)?.end ?? at, addition };
}

/** Makes the cells, as they are, the table's text. A new table goes after the `caret`. */
export function cellsEdit(text, name, cells, caret) {
  const stale = hasData(text, name) ? [...DATA_KEYS, ...READING_KEYS] : DATA_KEYS;
  return { name, ...withLines(text, name, [`text = ${quoted(cells)}`], stale, caret) };
}

/** The same for a whole [tables.NAME] that the server wrote. */
export function blockEdit(text, name, block, caret) {
  const body = block.slice(block.indexOf("\n"));
  const lines = entries(body).map(({ start, end }) => body.slice(start, end));
  const stale = [...DATA_KEYS, ...READING_KEYS, ...SHAPE_KEYS];
  return { name, ...withLines(text, name, lines, stale, caret) };
}

/** Words for the user, if the edit would make the file too large. */
export function sizeFault(text, { at, end, addition }) {
  const bytes = new Blob([text.slice(0, at), addition, text.slice(end)]).size;
  if (bytes <= MOST_BYTES) return undefined;
  const [size, most] = [bytes, MOST_BYTES].map((count) => count.toLocaleString("en"));
  return (
    `With these cells the model file would have ${size} bytes, and the limit is ${most}. ` +
    "Keep fewer rows or fewer digits."
  );
}

/** The tables whose header or data are selected, unless that is only within a string or a list. */
function selectedTables(text, from, to) {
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

/**
 * The names of the tables at which a paste from `from` to `to` is aimed. None means a new table.
 * It is null in a string, a list or another key's value, where cells go in as they are.
 */
export function tablesAt(text, from, to) {
  const selected = selectedTables(text, from, to);
  if (selected.length) return selected;
  const last = tokens(text.slice(0, from)).findLast(({ kind }) => kind !== "comment");
  // An open string takes in a further sign, and nothing else does.
  const isOpen = ({ kind, end }) => end > from && kind !== "comment";
  if (tokens(`${text.slice(0, from)}\0`).some(isOpen) || last?.depth > 0) return null;
  const isValue = /=\s*$/.test(text.slice(text.lastIndexOf("\n", from - 1) + 1, from));
  const endsLine = /^[ \t]*(\n|$)/.test(text.slice(from));
  const [section, name, key] = last?.path ?? [];
  const next = tokens(text).find(({ kind, start }) => start >= from && kind !== "comment");
  const isBare = last?.kind === "table" && next?.kind !== "key";
  const isAwaited = isValue ? key === "text" : isBare;
  if (section === "tables" && name && isAwaited && endsLine) return [name];
  return isValue ? null : [];
}
