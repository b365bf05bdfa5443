// Offers the keys, tables and names that fit where the caret is. The server supplies the words of
// the format, as `page.vocabulary`; the model's own names are read from the text.

import { all, byId, element } from "./dom.mjs";
import { rectangleAt } from "./highlight.mjs";
import { page } from "./state.mjs";
import { tokens } from "./syntax.mjs";

const ANY = "NAME"; // stands for a name of the user's own in the vocabulary's tables
const NAMING = ["parameters", "definitions", "states", "controls", "choices", "sizes"];
const FLAG = /\b(once|first)[ \t]*=[ \t]*$/;
const MOST_SHOWN = 8;

let offers = [];
let chosen = 0;

const area = () => byId("model-text");

function keysOf(path) {
  const fits = (parts) =>
    parts.length === path.length && parts.every((part, index) => [ANY, path[index]].includes(part));
  const tables = Object.entries(page.vocabulary.tables);
  return tables.find(([name]) => fits(name ? name.split(".") : []))?.[1] ?? {};
}

/** The names that the file declares, each with the table that declares it. */
function declared(found) {
  const names = {};
  for (const { path } of found) {
    if (NAMING.includes(path.at(-2))) names[path.at(-1)] ??= path.at(-2);
  }
  return names;
}

function keyOffers(found, path) {
  const inTable = ({ kind, path: own }) => kind === "key" && `${own.slice(0, -1)}` === `${path}`;
  const given = found.filter(inTable).map((token) => token.path.at(-1));
  const states = Object.entries(declared(found)).filter(([, table]) => table === "states");
  return (path.at(-1) === "to" ? states : Object.entries(keysOf(path)))
    .filter(([word]) => !given.includes(word))
    .map(([word, help]) => ({ word, help, insert: `${word} = ` }));
}

function tableOffers() {
  const { tables } = page.vocabulary;
  // A range is written in braces, and would only lengthen this list.
  const words = Object.keys(tables).filter((name) => name && !tables[name].from);
  return words.map((word) => ({ word, help: "", insert: word.split(ANY)[0] }));
}

function formulaOffers(found, path) {
  const { functions, constants, edges, criteria, interpolations } = page.vocabulary;
  const listed = (words, help, after = "") =>
    words.map((word) => ({ word, help, insert: word + after }));
  if (["lower", "upper"].includes(path.at(-1))) return listed(edges, "edge");
  if (`${path}` === "criterion") return listed(criteria, "criterion");
  if (path[0] === "tables" && path[2] === "between")
    return listed(interpolations, "between points");
  const tables = new Set(
    found.filter(({ path }) => path[0] === "tables").map(({ path }) => path[1]),
  );
  return [
    ...listed([...tables].filter(Boolean), "table", "("),
    ...Object.entries(declared(found)).map(([word, help]) => ({ word, help, insert: word })),
    ...listed(constants, "built in"),
    ...listed(functions, "function", "("),
  ];
}

/** What could complete the word that ends at the caret. Each offer says where that word starts. */
function offersAt(text, caret) {
  // A letter at the caret makes a token there even if nothing has been typed yet.
  const marked = tokens(`${text.slice(0, caret)}x${text.slice(caret)}`);
  const token = marked.find(({ start, end }) => start <= caret && caret < end);
  const others = marked.filter((other) => other !== token);
  const pattern = token?.kind === "table" ? /[\p{L}\d_.]*$/u : /[\p{L}\p{M}\d_]*$/u;
  const [typed] = text.slice(token?.start, caret).match(pattern);
  const startsEntry = /(^|[\n{,])[ \t]*$/.test(text.slice(0, caret - typed.length).slice(-200));
  let fitting = [];
  if (token?.kind === "table") fitting = tableOffers();
  else if (token?.kind === "formula") fitting = formulaOffers(others, token.path);
  else if (token?.kind === "word" && startsEntry) fitting = keyOffers(others, token.path);
  else if (token?.kind === "word" && FLAG.test(text.slice(0, token.start).slice(-40))) {
    fitting = ["true", "false"].map((word) => ({ word, help: "", insert: word }));
  }
  // A finished word needs no offer, and Enter must stay free to end its line.
  if (fitting.some(({ insert }) => insert === typed)) return [];
  const start = caret - typed.length;
  return fitting.filter(({ word }) => word.startsWith(typed)).map((offer) => ({ ...offer, start }));
}

function choose(index) {
  chosen = (index + offers.length) % offers.length;
  for (const [place, row] of all("#completions > *").entries()) {
    row.setAttribute("aria-selected", place === chosen);
  }
  area().setAttribute("aria-activedescendant", `completion-${chosen}`);
}

function close() {
  offers = [];
  byId("completions").hidden = true;
  area().removeAttribute("aria-activedescendant");
}

function open() {
  const { value, selectionStart: caret } = area();
  offers = offersAt(value, caret).slice(0, MOST_SHOWN);
  if (!offers.length) return close();
  const rows = offers.map(({ word, help }, index) => {
    const parts = [element("code", {}, word), element("span", {}, help)];
    return element("div", { id: `completion-${index}`, role: "option" }, ...parts);
  });
  const list = byId("completions");
  list.replaceChildren(...rows);
  list.hidden = false;
  const letter = rectangleAt(value, Math.min(offers[0].start + 1, caret));
  const fitsBelow = letter.bottom + list.offsetHeight < innerHeight;
  list.style.top = `${fitsBelow ? letter.bottom : letter.top - list.offsetHeight}px`;
  list.style.left = `${Math.max(0, Math.min(letter.left, innerWidth - list.offsetWidth))}px`;
  choose(0);
}

function accept({ start, insert }) {
  area().setSelectionRange(start, area().selectionEnd);
  document.execCommand("insertText", false, insert); // the only way to edit that Ctrl+Z can undo
  close();
}

const KEYS = {
  ArrowDown: () => choose(chosen + 1),
  ArrowUp: () => choose(chosen - 1),
  Enter: () => accept(offers[chosen]),
  Tab: () => accept(offers[chosen]),
  Escape: close,
};

export const isCompleting = () => offers.length > 0;

/** Call this once the coloured copy is up to date, as the list is placed by it. */
export function completeAfter({ data }) {
  if (/^[\p{L}\d_[]$/u.test(data ?? "")) open();
  else close();
}

document.addEventListener("keydown", (event) => {
  if (event.target !== area() || event.isComposing) return;
  const plain = !(event.ctrlKey || event.metaKey || event.shiftKey);
  const act = event.ctrlKey && event.key === " " ? open : plain && offers[0] && KEYS[event.key];
  if (act) {
    event.preventDefault();
    act();
  } else if (/^(Arrow|Home|End|Page|Enter)/.test(event.key)) close();
});
document.addEventListener("mousedown", (event) => {
  const row = event.target.closest("#completions > *");
  if (row) event.preventDefault(); // The text area keeps the focus.
  if (row) accept(offers[all("#completions > *").indexOf(row)]);
  else if (offers.length) close();
});
document.addEventListener("focusout", () => offers.length && close());
addEventListener("wheel", () => offers.length && close(), { passive: true });
