// The model editor: its text, errors, files and draft.

import { addFile, holdsCells, showAddedTable } from "./cells.mjs";
import { completeAfter, isCompleting } from "./completion.mjs";
import { byId, element, onAction, save, showText } from "./dom.mjs";
import { highlight } from "./highlight.mjs";
import { events, page } from "./state.mjs";

const DRAFT = "hjbdash.draft";
const DRAFT_FORMAT = 1;
const PAUSE_MS = 900;

let timer;
let shownFault;

const text = () => byId("model-text");

function storeDraft() {
  const draft = { format: DRAFT_FORMAT, text: text().value, link: page.settings.model };
  try {
    localStorage.setItem(DRAFT, JSON.stringify(draft));
  } catch {
    // Storage may be off, as in a sandboxed frame. The address still holds the model.
  }
}

/** The draft, if the address names no other model. It may be a few keystrokes ahead of it. */
export function draftFor({ path, settings }) {
  try {
    const draft = JSON.parse(localStorage.getItem(DRAFT));
    const ours = !settings.from && [undefined, draft.link].includes(settings.model);
    return path === "/editor" && draft.format === DRAFT_FORMAT && ours ? { draft: draft.text } : {};
  } catch {
    return {};
  }
}

function edit(detail) {
  clearTimeout(timer);
  events.dispatchEvent(new CustomEvent("edit", { detail }));
}

/** A word that is still being chosen from the list is not an error yet. */
function solveAfterPause() {
  clearTimeout(timer);
  const solve = () => (isCompleting() ? solveAfterPause() : edit({ typed: text().value }));
  timer = setTimeout(solve, PAUSE_MS);
}

/** Returns whether the editor is there to show it. */
export function showEditorFault(fault) {
  if (page.kind !== "editor") return false;
  showText(byId("editor-fault"), fault?.message);
  text().setAttribute("aria-invalid", Boolean(fault));
  byId("go-to-line").hidden = !fault?.line;
  if (shownFault !== fault) {
    shownFault = fault;
    highlight(text().value, fault);
  }
  return Boolean(fault);
}

/** The format's tables and their keys, each with its meaning as a tip, and the words of formulas. */
function showReference({ tables, edges, functions, constants }) {
  const row = (name, ...words) => [element("dt", {}, name), element("dd", {}, ...words)];
  const explained = ([key, title]) => [element("abbr", { title }, key), " "];
  byId("reference").replaceChildren(
    ...Object.entries(tables).flatMap(([table, keys]) =>
      row(table ? `[${table}]` : "At the top", ...Object.entries(keys).flatMap(explained)),
    ),
    ...row("Edges", edges.join(" ")),
    ...row("Formulas", ["+ - * / ^ % < <= ==", ...functions, ...constants].join(" ")),
  );
}

export function showEditor(reply) {
  if (page.kind !== "editor") return clearTimeout(timer);
  if (typeof reply.text === "string") text().value = reply.text;
  byId("start-from").value = reply.start;
  showReference(reply.vocabulary);
  // On a phone, the sheet of controls and the keyboard together would leave no room for the text.
  if (innerWidth < 800) byId("sidebar").querySelector("details")?.removeAttribute("open");
  if (reply.edited) storeDraft();
  showAddedTable(reply.tables);
  highlight(text().value, shownFault);
}

/** Only a choice of cells restricts the kinds of file. */
function chooseFile(accept) {
  Object.assign(byId("upload"), { accept }).click();
}

async function upload(file) {
  if (!file) return;
  if (byId("upload").accept || (await holdsCells(file))) return addFile(file);
  // Enough to pass the server's limit on a model file, which then says what that limit is.
  const bytes = new Uint8Array(await file.slice(0, 200000).arrayBuffer());
  edit({ upload: btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")) });
}

document.addEventListener("input", (event) => {
  if (event.target !== text()) return;
  storeDraft();
  highlight(text().value, shownFault);
  completeAfter(event);
  solveAfterPause();
});
document.addEventListener("table", () => edit({ typed: text().value }));
document.addEventListener("change", async ({ target }) => {
  if (target.id === "start-from") edit({ start: target.value });
  if (target.id !== "upload") return;
  await upload(target.files[0]);
  target.value = ""; // so that the same file can be chosen again
});
document.addEventListener("keydown", (event) => {
  const run = event.target === text() && event.key === "Enter" && (event.ctrlKey || event.metaKey);
  if (run) edit({ typed: text().value });
});

onAction("solve", () => edit({ typed: text().value }));
onAction("upload", () => chooseFile(""));
onAction("add-table", () => chooseFile(".csv,.tsv,.txt"));
onAction("download-model", () => save(new Blob([text().value]), `${page.name}.toml`));
onAction("go-to-line", () => {
  const lines = text().value.split("\n").slice(0, shownFault.line);
  const end = lines.join("\n").length;
  text().focus({ preventScroll: true });
  text().setSelectionRange(end - lines.at(-1).length, end);
  byId("coloured").querySelector(".faulty")?.scrollIntoView({ block: "nearest" });
});
