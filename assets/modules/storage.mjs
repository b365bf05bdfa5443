// The edited models, or drafts, in the browser's storage. Each is { id, text, link, edited }: `link`
// is the model in the address when it was stored, and `edited` is a time in milliseconds.
// Each has a key of its own, its id, so that a tab never writes over a draft that it has not read.

const FORMAT = 1;
const STEM = "hjbdash.draft"; // Earlier releases kept their only draft under this key, with no time.

/** The drafts that the storage refused. They last only as long as this tab's page. */
const unsaved = new Map();
let isFull = false;

export const newId = () => `${STEM}.${Date.now()}.${Math.random().toString(36).slice(2)}`;

/** Storage may be off, as in a sandboxed frame. What cannot be read is left as it is. */
function stored(id) {
  try {
    const { format, text, link, edited } = JSON.parse(localStorage.getItem(id));
    return format === FORMAT && typeof text === "string" ? { id, text, link, edited } : undefined;
  } catch {
    return undefined;
  }
}

function storedIds() {
  try {
    return Object.keys(localStorage).filter((key) => key.startsWith(STEM));
  } catch {
    return [];
  }
}

/** Returns whether the storage took it. */
function store({ id, text, link, edited }) {
  try {
    localStorage.setItem(id, JSON.stringify({ format: FORMAT, text, link, edited }));
    unsaved.delete(id);
    return true;
  } catch (error) {
    isFull = error.name === "QuotaExceededError";
    return false;
  }
}

export const readDraft = (id) => unsaved.get(id) ?? stored(id);
export const allDrafts = () => [...unsaved.values(), ...storedIds().map(stored).filter(Boolean)];
export const newestFirst = (one, other) => (other.edited ?? 0) - (one.edited ?? 0);
export const isUnsaved = (id) => unsaved.has(id);

/** Why some drafts are unsaved, as "full" or "off", or null if none is. */
export const storageFault = () => (unsaved.size ? (isFull ? "full" : "off") : null);

/** Returns the draft's id. That is a new one if an older text has to stay in the storage. */
export function writeDraft(draft) {
  const older = stored(draft.id);
  if (store(draft) || older?.text === draft.text) return draft.id;
  const id = older ? newId() : draft.id;
  unsaved.set(id, { ...draft, id });
  return id;
}

export function deleteDraft(id) {
  if (!unsaved.delete(id) && stored(id)) localStorage.removeItem(id);
  saveTheRest();
}

export function saveTheRest() {
  for (const draft of unsaved.values()) store(draft);
}

// A tab of an earlier release would write over its draft, so that moves to a key of its own.
// If there is no room for that, it stays where it is, and is listed like the others.
const released = stored(STEM);
if (released && store({ ...released, id: newId() })) localStorage.removeItem(STEM);

addEventListener("beforeunload", (event) => {
  if (unsaved.size) event.preventDefault();
});
