// Joins the parts: follows the address, asks Dash for each page, and keeps its panels current.

import "./modules/choosing.mjs";
import { showConnection } from "./modules/connection.mjs";
import { showControls } from "./modules/controls.mjs";
import { showDisplay } from "./modules/display.mjs";
import { showDocuments } from "./modules/documents.mjs";
import { byId, onAction, setProps, showText, until } from "./modules/dom.mjs";
import { draftFor } from "./modules/draft.mjs";
import { replyInEditor, showEditor } from "./modules/editor.mjs";
import "./modules/export.mjs";
import { drawGallery } from "./modules/gallery.mjs";
import { closePanels, openPanels, refreshPanels } from "./modules/panels.mjs";
import { showAnchor } from "./modules/prose.mjs";
import { addressOf, events, page, prefix, readAddress, writeAddress } from "./modules/state.mjs";
import { showTabs } from "./modules/tabs.mjs";
import { enlarge } from "./modules/viewing.mjs";

const PATIENCE_MS = 4000;
// Enough to pass the limit on a model file, and too few to pass the limit on a request.
const MOST_LETTERS = 70000;
const CARRIED = ["theme", "projector", "embed"];

let serial = 0;
let watchdog;
let pending;

/**
 * Ask for the page at an address. `edit` is a text for the editor in place of the address's own.
 * With a `cause`, the page is a new step of the history. If it is the open page, built anew,
 * `before` holds that page's settings.
 */
function visit({ address = readAddress(), edit = draftFor(address), cause, before } = {}) {
  pending = { address, edit, cause, before, focused: before && document.activeElement.id };
  events.dispatchEvent(new Event("departure"));
  closePanels();
  enlarge(null);
  ask(1);
}

function ask(attempt) {
  clearTimeout(watchdog);
  const { address, edit } = pending;
  const [typed, draft] = [edit.typed, edit.draft].map((text) => text?.slice(0, MOST_LETTERS));
  setProps("visit", { data: { ...address, ...edit, typed, draft, serial: ++serial } });
  // Dash does not report a callback that failed, so silence is taken for failure.
  watchdog = setTimeout(() => {
    showConnection(false);
    ask(attempt + 1);
  }, PATIENCE_MS * Math.min(attempt, 3));
}

/** The reply's settings, with whatever the user has set while it was on its way. */
function settingsOnArrival(reply) {
  const [settings, before] = [{ ...reply.settings }, pending.before ?? page.settings];
  for (const key of Object.keys(reply.fields)) {
    if (page.settings[key] === before[key]) continue;
    if (key in page.settings) settings[key] = page.settings[key];
    else delete settings[key];
  }
  return settings;
}

async function arrived(reply) {
  if (reply.serial !== serial) return;
  clearTimeout(watchdog);
  if (!reply.kept) await until(() => byId(`article-${reply.serial}`) || reply.serial !== serial);
  if (reply.serial !== serial) return;
  showConnection(true);
  const settings = settingsOnArrival(reply);
  Object.assign(page, reply.kept ? { fault: reply.fault } : reply, { settings });
  writeAddress(pending.cause);
  document.title = `${page.title} · hjbdash`;
  document.body.dataset.page = page.kind;
  showText(byId("notice"), reply.notice);
  showEditor(reply, pending.edit);
  events.dispatchEvent(new Event("arrival"));
  openPanels(reply.kept);
  show();
  // A control that was built anew has lost the focus, and would miss the next key.
  if (pending.focused && document.activeElement === document.body) {
    byId(pending.focused)?.focus({ preventScroll: true });
  }
  showDocuments(!pending.before);
  drawGallery();
}

function show() {
  refreshPanels(); // First, so that the server is at work while the rest is shown.
  showTabs();
  showControls();
  showDisplay();
}

function follow(address, withSliders) {
  const url = new URL(address, location.origin);
  const sliders = Object.keys(page.settings).filter((key) =>
    /^(set\.|at\.|nx\.|nt$|scheme$)/.test(key),
  );
  for (const key of withSliders ? [...CARRIED, ...sliders] : CARRIED) {
    if (page.settings[key] && !url.searchParams.has(key)) {
      url.searchParams.set(key, page.settings[key]);
    }
  }
  history.pushState(null, "", url);
  byId("main").focus({ preventScroll: true });
  scrollTo(0, 0);
  visit();
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href]");
  const modified = event.ctrlKey || event.metaKey || event.shiftKey || event.altKey;
  if (link?.id === "skip") {
    event.preventDefault(); // the fragment belongs to the model
    byId("main").focus();
  } else if (link?.matches('.prose [href^="#"]')) {
    showAnchor(link.hash); // The browser adds the step to the history.
  } else if (link && !modified && !link.target && link.href.startsWith(location.origin + prefix)) {
    event.preventDefault();
    follow(link.href, link.id === "edit-model");
  }
});
onAction("reply", ({ dataset }) => {
  if (page.kind === "editor") replyInEditor(dataset.text);
  else follow(addressOf({ model: dataset.model }, "/editor"), true);
});

onAction("reveal", () => {
  const { answer: _, ...settings } = page.settings;
  visit({ address: { path: page.path, settings }, cause: Symbol(), before: page.settings });
});

addEventListener("popstate", () => {
  const { path, settings } = readAddress();
  const isOpen = document.body.dataset.busy === "false" && page.kind === "article";
  const isSame = addressOf(settings, path) === addressOf(page.settings);
  if (location.hash && isOpen && isSame) showAnchor();
  else visit();
});
events.addEventListener("revised", () => {
  // During a drag, the address lags behind the settings.
  const { path, settings } = page;
  visit({ address: { path, settings }, before: settings });
});
events.addEventListener("change", show);
events.addEventListener("edit", ({ detail: edit }) => {
  const { path, settings } = page;
  const step = "typed" in edit ? { cause: "model", before: settings } : { cause: Symbol() };
  visit({ address: { path, settings }, edit, ...step });
});

window.dash_clientside.hjbdash = { arrived: (reply) => void arrived(reply) };

page.settings = readAddress().settings;
await until(() => window.dashIsReady);
showDisplay();
visit();
