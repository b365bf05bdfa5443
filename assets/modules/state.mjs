// The page's whole state: a path and flat text settings, mirrored in the address.
// Only the server knows what a setting means.

const LINK_FORMAT = "1";
const BURST_MS = 800;

export const prefix = JSON.parse(
  document.getElementById("_dash-config").textContent,
).requests_pathname_prefix;

export const page = { path: "/", settings: {}, fields: {}, panels: [], fault: null };
export const events = new EventTarget();
export const motion = { dragging: false, movedAt: 0 };

let written = { cause: null, at: 0 };

export const setting = (key) => page.settings[key] ?? page.fields[key]?.default ?? "";

export function readAddress() {
  const parts = [location.search, location.hash].map((part) => new URLSearchParams(part.slice(1)));
  return {
    path: `/${location.pathname.slice(prefix.length)}`,
    settings: Object.fromEntries(parts.flatMap((part) => [...part])),
  };
}

/** The model goes in the fragment: servers and proxies refuse long request lines. */
export function addressOf({ model, v: _, ...settings }) {
  const plain = !model && !Object.keys(settings).length;
  const query = plain ? "" : `?${new URLSearchParams({ v: LINK_FORMAT, ...settings })}`;
  return `${prefix}${page.path.slice(1)}${query}${model ? `#model=${model}` : ""}`;
}

/** Each cause makes one step of history, and a burst of the same cause shares a step. */
export function writeAddress(cause) {
  const address = addressOf(page.settings);
  if (address === location.pathname + location.search + location.hash) return;
  const burst = cause === written.cause && performance.now() - written.at < BURST_MS;
  try {
    history[cause && !burst ? "pushState" : "replaceState"](null, "", address);
  } catch {
    setTimeout(writeAddress, 1000); // Safari rations writes to the history
  }
  written = { cause, at: performance.now() };
}

/** Apply new texts; null restores a default. Changes with one `cause` may share a Back step. */
export function change(texts, cause = Symbol()) {
  const settings = { ...page.settings };
  for (const [key, text] of Object.entries(texts)) {
    if (text === null || text === page.fields[key]?.default) delete settings[key];
    else settings[key] = text;
  }
  page.settings = settings;
  motion.movedAt = performance.now();
  if (!motion.dragging) writeAddress(cause);
  events.dispatchEvent(new Event("change"));
}
