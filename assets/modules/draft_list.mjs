// The list "Your models", and the words that say whether the editor's text is kept.

import { all, byId, element, onAction, showText } from "./dom.mjs";
import { hasParted, isOutdated, openDraft } from "./draft.mjs";
import { events, page } from "./state.mjs";
import {
  allDrafts,
  deleteDraft,
  isUnsaved,
  newestFirst,
  readDraft,
  saveTheRest,
  storageFault,
  writeDraft,
} from "./storage.mjs";
import { titleOf } from "./syntax.mjs";

const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const FAULTS = {
  full: "This browser's storage is full. Delete a model that you no longer need, or download",
  off: "This browser lets the page store nothing. Download",
};

/** A deleted draft keeps its row until the list is closed, so that it can be restored. */
const deleted = new Map();

function button(action, id, properties, ...words) {
  const made = element("button", properties, ...words);
  Object.assign(made.dataset, { action, id });
  return made;
}

function row({ id, text, edited }, openId) {
  const [title, isDeleted] = [titleOf(text), deleted.has(id)];
  const time = edited ? TIME.format(edited) : "From an earlier release";
  const words = [
    element("span", {}, title),
    element("small", {}, isUnsaved(id) ? `Not saved · ${time}` : time),
  ];
  const verb = isDeleted ? "Restore" : "Delete";
  const other = { className: "quiet", ariaLabel: `${verb} ${title}` };
  return element(
    "li",
    {},
    button("open-draft", id, { disabled: isDeleted, ariaCurrent: String(id === openId) }, ...words),
    button("toggle-draft", id, other, verb),
  );
}

function status(draft) {
  if (isOutdated()) return "The list has another version. An edit keeps both.";
  if (!draft) return "Not in the list until you edit it";
  if (isUnsaved(draft.id)) return "Not saved";
  return hasParted() ? "Saved beside the other version" : "Saved in this browser";
}

export function showDrafts() {
  if (page.kind !== "editor") return;
  const [drafts, open, fault] = [allDrafts(), openDraft(), storageFault()];
  for (const { id } of drafts) deleted.delete(id);
  showText(byId("show-drafts"), `Your models (${drafts.length})`);
  showText(byId("draft-status"), status(open));
  const loss =
    "each of your models that is marked “Not saved”. Closing or reloading this tab loses it.";
  showText(byId("storage-fault"), fault && `${FAULTS[fault]} ${loss}`);
  const list = byId("drafts");
  if (list.hidden) return;
  const rows = [...drafts, ...deleted.values()].sort(newestFirst).map((one) => row(one, open?.id));
  if (!rows.length) rows.push(element("li", {}, "Each model that you edit is kept here."));
  // Rows that are made anew would lose the focus, and a click that has begun.
  if (rows.map((one) => one.outerHTML).join("") !== list.innerHTML) list.replaceChildren(...rows);
}

function unfold(open) {
  byId("drafts").hidden = !open;
  byId("show-drafts").ariaExpanded = open;
  deleted.clear();
  showDrafts();
}

onAction("show-drafts", () => unfold(byId("drafts").hidden));
onAction("open-draft", ({ dataset: { id } }) => {
  const draft = readDraft(id);
  if (draft) events.dispatchEvent(new CustomEvent("edit", { detail: { id, draft: draft.text } }));
  unfold(false);
  byId("show-drafts").focus();
});
onAction("toggle-draft", ({ dataset: { id } }) => {
  const draft = readDraft(id);
  if (draft) {
    deleted.set(id, draft);
    deleteDraft(id);
  } else if (deleted.has(id)) writeDraft(deleted.get(id));
  showDrafts();
  all('[data-action="toggle-draft"]')
    .find(({ dataset }) => dataset.id === id)
    ?.focus();
});
addEventListener("storage", () => {
  saveTheRest(); // Another tab may have made room.
  showDrafts();
});
