// The model editor: its text, line numbers, errors, files and draft.

import { byId, onAction, save, showText } from "./dom.mjs";
import { events, page } from "./state.mjs";

const DRAFT = "hjbdash.draft";
const DRAFT_FORMAT = 1;
const PAUSE_MS = 900;

let timer;
let faultLine;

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

function showLines() {
  const count = text().value.split("\n").length;
  const numbers = Array.from({ length: count }, (_, index) => {
    const number = document.createElement(index + 1 === faultLine ? "mark" : "span");
    number.textContent = index + 1;
    return number;
  });
  byId("line-numbers").replaceChildren(...numbers);
  byId("line-numbers").scrollTop = text().scrollTop;
}

/** Returns whether the editor is there to show it. */
export function showEditorFault(fault) {
  if (page.kind !== "editor") return false;
  showText(byId("editor-fault"), fault?.message);
  text().setAttribute("aria-invalid", Boolean(fault));
  byId("go-to-line").hidden = !fault?.line;
  if (faultLine !== fault?.line) {
    faultLine = fault?.line;
    showLines();
  }
  return Boolean(fault);
}

export function showEditor(reply) {
  if (page.kind !== "editor") return clearTimeout(timer);
  if (typeof reply.text === "string") text().value = reply.text;
  byId("start-from").value = reply.start;
  if (reply.edited) storeDraft();
  showLines();
}

async function upload(file) {
  if (!file) return;
  // Enough to pass the server's limit on a model file, which then says what that limit is.
  const bytes = new Uint8Array(await file.slice(0, 200000).arrayBuffer());
  edit({ upload: btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")) });
}

document.addEventListener("input", ({ target }) => {
  if (target !== text()) return;
  storeDraft();
  showLines();
  clearTimeout(timer);
  timer = setTimeout(() => edit({ typed: text().value }), PAUSE_MS);
});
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
document.addEventListener(
  "scroll",
  ({ target }) => target === text() && (byId("line-numbers").scrollTop = target.scrollTop),
  true,
);

onAction("solve", () => edit({ typed: text().value }));
onAction("upload", () => byId("upload").click());
onAction("download-model", () => save(new Blob([text().value]), `${page.name}.toml`));
onAction("go-to-line", () => {
  const lines = text().value.split("\n");
  const start = lines.slice(0, faultLine - 1).reduce((sum, line) => sum + line.length + 1, 0);
  text().focus();
  text().setSelectionRange(start, start + (lines[faultLine - 1] ?? "").length);
  text().scrollTop = ((faultLine - 4) * text().scrollHeight) / lines.length;
});
