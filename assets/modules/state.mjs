// The page's whole state: a path and flat text settings, mirrored in the address.
// Only the server knows what a setting means.

const LINK_FORMAT = "1";
const BURST_MS = 800;

/** The dashboard's root, which holds assets/modules/ and so this file. */
export const prefix = new URL("../../", import.meta.url).pathname;

export const page = { path: "/", settings: {}, fields: {}, panels: [], unmounted: {}, fault: null };
/**
 * "change": the settings have. "panel": a panel's state has. "revised": a group's file has.
 * "edit": the editor has a text to solve. "departure" and "arrival": a page is asked for, and shown.
 */
export const events = new EventTarget();
export const motion = { dragging: false, movedAt: 0 };

let written = { cause: null, at: 0 };

/** A field that `follows` a menu has a default for each of its options. */
const defaultOf = (field) =>
  field?.follows ? field.defaults[setting(field.follows)] : field?.default;

export const setting = (key) => page.settings[key] ?? defaultOf(page.fields[key]) ?? "";

/** The path's segments below the prefix, which an address may spell with @ or with %40. */
function pathBelowPrefix() {
  const segments = location.pathname.split("/").slice(1);
  const spelt = (path) =>
    path.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(`0x${hex}`));
  // Behind a proxy that strips the prefix, the server can also be opened directly, without it.
  const under = spelt(`${location.pathname}/`).startsWith(spelt(prefix));
  return segments.slice(under ? prefix.split("/").length - 2 : 0);
}

/** A fragment holds either settings or the anchor of a heading. */
const anchor = () => (location.hash.includes("=") ? "" : location.hash);

export function readAddress() {
  const texts = [location.search, anchor() ? "" : location.hash];
  const parts = texts.map((part) => new URLSearchParams(part.slice(1)));
  return {
    path: `/${pathBelowPrefix().join("/")}`,
    settings: Object.fromEntries(parts.flatMap((part) => [...part])),
  };
}

/** The model goes in the fragment: servers and proxies refuse long request lines. */
export function addressOf({ model, v: _, ...settings }, path = page.path) {
  const plain = !model && !Object.keys(settings).length;
  const query = plain ? "" : `?${new URLSearchParams({ v: LINK_FORMAT, ...settings })}`;
  return `${prefix}${path.slice(1)}${query}${model ? `#model=${model}` : ""}`;
}

/** Each cause makes one step of history, and a burst of the same cause shares a step. */
export function writeAddress(cause) {
  const address = addressOf(page.settings) + (page.kind === "article" ? anchor() : "");
  if (address === location.pathname + location.search + location.hash) return;
  const burst = cause === written.cause && performance.now() - written.at < BURST_MS;
  try {
    history[cause && !burst ? "pushState" : "replaceState"](history.state, "", address);
  } catch {
    setTimeout(writeAddress, 1000); // Safari rations writes to the history
  }
  written = { cause, at: performance.now() };
}

/** Apply new texts; null restores a default. Changes with one `cause` may share a Back step. */
export function change(texts, cause = Symbol()) {
  const settings = { ...page.settings };
  for (const [key, text] of Object.entries(texts)) {
    // A derived default may move with the next change, or have moved already. A typed value stays.
    const field = page.fields[key];
    if (text === null || (text === field?.default && !field.derived)) delete settings[key];
    else settings[key] = text;
  }
  page.settings = settings;
  motion.movedAt = performance.now();
  if (!motion.dragging) writeAddress(cause);
  events.dispatchEvent(new Event("change"));
}
