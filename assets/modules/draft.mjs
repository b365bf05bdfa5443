// Which draft the editor's text belongs to. One rule keeps all others safe: an edit replaces a
// draft only if that still holds the text that was edited. Any other edit makes a new draft.
// So does an edit of a link, of an earlier step of the history, or of what another tab has changed.

import { page } from "./state.mjs";
import { allDrafts, newestFirst, newId, readDraft, writeDraft } from "./storage.mjs";

/** The draft's id, if there is one, and its text as this tab knows it. */
let current = {};
/** What `current` was for each text that an edit has left behind for another model. */
const replaced = new Map();

/** The draft whose text is in the editor, if there is one. */
export function openDraft() {
  const draft = readDraft(current.id);
  return draft?.text === current.text ? draft : undefined;
}

/** Whether the editor's text is another version of a draft, or was until an edit parted the two. */
export const isOutdated = () => Boolean(readDraft(current.id)) && !openDraft();
export const hasParted = () => Boolean(current.parted);

/** Each step of the history names its draft, for a reload and for Back. A link does not. */
function noteInHistory() {
  if (history.state?.draft !== current.id) history.replaceState({ draft: current.id }, "");
}

function keep(text) {
  const draft = { id: openDraft()?.id ?? newId(), text, link: page.settings.model };
  const parted = hasParted() || isOutdated();
  current = { id: writeDraft({ ...draft, edited: Date.now() }), text, parted };
  noteInHistory();
}

/** What to open at an address in place of its own model. A draft may be some keystrokes ahead. */
export function draftFor({ path, settings }) {
  if (!/^\/editor\/?$/.test(path) || settings.from) return {};
  const own = readDraft(history.state?.draft);
  const draft = settings.model ? own : (own ?? allDrafts().sort(newestFirst)[0]);
  if (!draft || (settings.model && settings.model !== draft.link)) return { id: own?.id };
  return { id: draft.id, draft: draft.text };
}

/**
 * The editor has been given a text. `id` is the draft that it came from, perhaps in an earlier
 * version. Returns whether the editor held just this already.
 */
export function textOpened(text, id) {
  const twins = id ? allDrafts().filter((draft) => draft.text === text) : [];
  const own = (twins.find((draft) => draft.id === id) ?? twins[0])?.id ?? id;
  if (own === current.id && text === current.text) return true;
  current = { id: own, text };
  replaced.clear();
  return false;
}

/** A sound upload is kept at once, and only once however often it is uploaded. */
export function keepUpload(text) {
  current = { id: allDrafts().find((draft) => draft.text === text)?.id, text };
  keep(text);
}

/**
 * With `endsModel` the text so far stays as it is, and the new one is another model. What a mere
 * deletion leaves is all in the old text, so it needs none of its own until it is edited.
 */
export function textEdited(before, text, { endsModel, undoing, deleting }) {
  if (text === before) return;
  if (endsModel || (undoing && replaced.has(text))) {
    replaced.set(before, current);
    current = replaced.get(text) ?? (deleting ? { text } : {});
  }
  if (text.trim() && (current.id || text !== current.text)) keep(text);
  else noteInHistory();
}

/** The address has a new model. The draft now runs ahead of this step, and of no earlier one. */
export function addressWritten() {
  const draft = openDraft();
  if (draft) writeDraft({ ...draft, link: page.settings.model });
  noteInHistory();
}
