// The model editor: its text, errors and uploads.

import { addFile, holdsCells } from "./cells.mjs";
import { completeAfter, isCompleting } from "./completion.mjs";
import { byId, element, onAction, typeOver, until } from "./dom.mjs";
import { addressWritten, keepUpload, textEdited, textOpened } from "./draft.mjs";
import { showDrafts } from "./draft_list.mjs";
import { showFault } from "./fault_text.mjs";
import { highlight } from "./highlight.mjs";
import "./model_download.mjs";
import { events, page } from "./state.mjs";
import { tokens } from "./syntax.mjs";
import { showAddedTable } from "./table_note.mjs";

const PAUSE_MS = 900;

let timer;
let shownFault;
let lastText; // before the edit that is under way
let endsModel = false; // whether that edit leaves the model behind, and begins another
let addressedText; // the text that the server has read, and that the address is about

const text = () => byId("model-text");
const edit = (detail) => events.dispatchEvent(new CustomEvent("edit", { detail }));
const solve = () => edit({ typed: text().value });

/** A word that is still being chosen from the list is not an error yet. */
function solveAfterPause() {
  clearTimeout(timer);
  timer = setTimeout(() => (isCompleting() ? solveAfterPause() : solve()), PAUSE_MS);
}

export const isAheadOfAddress = () => page.kind === "editor" && text().value !== addressedText;

/** Resolves once the address and the settings are about the text as it stands. */
export async function catchUp() {
  if (isAheadOfAddress()) solve();
  await until(() => !isAheadOfAddress());
}

/** Types what `wanted` adds to the text. It was made from the text that the server last read. */
export function replyInEditor(wanted) {
  if (isAheadOfAddress()) return solve();
  const old = text().value;
  const most = Math.min(old.length, wanted.length);
  let [head, tail] = [0, 0];
  while (head < most && old[head] === wanted[head]) head++;
  while (head + tail < most && old.at(-1 - tail) === wanted.at(-1 - tail)) tail++;
  typeOver(text(), head, old.length - tail, wanted.slice(head, wanted.length - tail));
  edit({ typed: text().value, isReply: true });
}

/** Each model gets a new text area. In the old one, Ctrl+Z would bring back the last model's text. */
function showInNewArea(value) {
  const area = element("textarea", { id: "model-text", spellcheck: false, value });
  area.setAttribute("aria-describedby", "editor-fault");
  area.setAttribute("aria-autocomplete", "list");
  area.setAttribute("aria-controls", "completions");
  const hadFocus = document.activeElement === text();
  text()?.remove();
  byId("coloured").after(area);
  if (hadFocus) area.focus({ preventScroll: true });
  area.setSelectionRange(0, 0);
  area.closest(".code").scrollTop = 0;
  lastText = area.value;
}

/** Returns whether the editor is there to show it. */
export function showEditorFault(fault) {
  if (page.kind !== "editor") return false;
  showFault(byId("editor-fault"), fault?.message, fault?.manual);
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

/** `request` is what the server was asked to open: { typed }, { start }, { upload } or a draft. */
export function showEditor(reply, request) {
  if (page.kind !== "editor") return clearTimeout(timer);
  const opened = reply.text ?? request.draft;
  if (opened !== undefined) {
    if (!textOpened(opened, request.id) || opened !== lastText) showInNewArea(opened);
    if (request.upload && !reply.fault) keepUpload(opened);
    addressedText = text().value;
  } else addressedText = request.typed ?? addressedText;
  addressWritten();
  showDrafts();
  byId("start-from").value = reply.start;
  showReference(reply.vocabulary);
  // On a phone, the sheet of controls and the keyboard together would leave no room for the text.
  if (innerWidth < 800) byId("sidebar").querySelector("details")?.removeAttribute("open");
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

const keysOf = (letters) => tokens(letters).filter(({ kind }) => kind === "key");

/** Every model begins with these keys, so whatever brings one in may be another model. */
const bringsModel = (letters) => keysOf(letters).some((key) => /^(format|title)$/.test(key.text));

/** Whether the selection takes the only title, the only `format` line, or all the other keys. */
function isModelSelected() {
  const { value, selectionStart: from, selectionEnd: to } = text();
  if (from === to) return !value.trim();
  const isSelected = ({ start, end }) => from < end && start < to;
  const keys = keysOf(value);
  const isTaken = (name) => {
    const own = keys.filter((key) => key.text === name);
    return own.length > 0 && own.every(isSelected);
  };
  const others = keys.filter((key) => key.text !== "format");
  return isTaken("title") || isTaken("format") || others.every(isSelected);
}

document.addEventListener("beforeinput", ({ target, inputType, data }) => {
  if (target !== text()) return;
  endsModel = !inputType.startsWith("history") && (isModelSelected() || bringsModel(data ?? ""));
});
document.addEventListener("input", (event) => {
  if (event.target !== text()) return;
  const undoing = event.inputType?.startsWith("history");
  const deleting = event.inputType?.startsWith("delete");
  textEdited(lastText, text().value, { endsModel, undoing, deleting });
  [lastText, endsModel] = [text().value, false];
  showDrafts();
  highlight(text().value, shownFault);
  completeAfter(event);
  solveAfterPause();
});
document.addEventListener("table", solve);
events.addEventListener("departure", () => clearTimeout(timer));
document.addEventListener("change", async ({ target }) => {
  if (target.id === "start-from") edit({ start: target.value });
  if (target.id !== "upload") return;
  await upload(target.files[0]);
  target.value = ""; // so that the same file can be chosen again
});
document.addEventListener("keydown", (event) => {
  const run = event.target === text() && event.key === "Enter" && (event.ctrlKey || event.metaKey);
  if (run) solve();
});

onAction("solve", solve);
onAction("upload", () => chooseFile(""));
onAction("add-table", () => chooseFile(".csv,.tsv,.txt"));
onAction("go-to-line", () => {
  const lines = text().value.split("\n").slice(0, shownFault.line);
  const end = lines.join("\n").length;
  text().focus({ preventScroll: true });
  text().setSelectionRange(end - lines.at(-1).length, end);
  byId("coloured").querySelector(".faulty")?.scrollIntoView({ block: "nearest" });
});
