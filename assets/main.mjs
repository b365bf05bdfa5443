// Joins the parts: follows the address, asks Dash for each page, and keeps its panels current.

import { showConnection } from "./modules/connection.mjs";
import { showControls } from "./modules/controls.mjs";
import { showDisplay } from "./modules/display.mjs";
import { byId, setProps, showText, until } from "./modules/dom.mjs";
import { draftFor, showEditor } from "./modules/editor.mjs";
import "./modules/export.mjs";
import { drawGallery } from "./modules/gallery.mjs";
import { closePanels, openPanels, refreshPanels } from "./modules/panels.mjs";
import { events, page, prefix, readAddress, writeAddress } from "./modules/state.mjs";
import { showTabs } from "./modules/tabs.mjs";
import { enlarge } from "./modules/viewing.mjs";

const PATIENCE_MS = 4000;
const CARRIED = ["theme", "projector", "embed"];

let serial = 0;
let watchdog;

/** Ask for the page at an address. `edit` is a new text for the editor's model. */
function visit(address, edit = draftFor(address), attempt = 1) {
  closePanels();
  enlarge(null);
  clearTimeout(watchdog);
  setProps("visit", { data: { ...address, ...edit, serial: ++serial } });
  // Dash does not report a callback that failed, so silence is taken for failure.
  watchdog = setTimeout(() => {
    showConnection(false);
    visit(address, edit, attempt + 1);
  }, PATIENCE_MS * Math.min(attempt, 3));
}

async function arrived(reply) {
  if (reply.serial !== serial) return;
  clearTimeout(watchdog);
  if (!reply.kept) await until(() => byId(`article-${reply.serial}`) || reply.serial !== serial);
  if (reply.serial !== serial) return;
  showConnection(true);
  Object.assign(page, reply.kept ? { settings: reply.settings, fault: reply.fault } : reply);
  writeAddress(reply.edited ? "model" : null);
  document.title = `${page.title} · hjbdash`;
  document.body.dataset.page = page.kind;
  showText(byId("notice"), reply.notice);
  showEditor(reply);
  openPanels(reply.kept);
  show();
  drawGallery();
}

function show() {
  refreshPanels(); // First, so that the server is at work while the rest is shown.
  showTabs();
  showControls();
  showDisplay();
}

function follow(link) {
  const url = new URL(link.href);
  const sliders = Object.keys(page.settings).filter((key) =>
    /^(set\.|at\.|nx\.|nt$|scheme$)/.test(key),
  );
  for (const key of link.id === "edit-model" ? [...CARRIED, ...sliders] : CARRIED) {
    if (page.settings[key] && !url.searchParams.has(key)) {
      url.searchParams.set(key, page.settings[key]);
    }
  }
  history.pushState(null, "", url);
  byId("main").focus({ preventScroll: true });
  scrollTo(0, 0);
  visit(readAddress());
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href]");
  const modified = event.ctrlKey || event.metaKey || event.shiftKey || event.altKey;
  if (link?.id === "skip") {
    event.preventDefault(); // the fragment belongs to the model
    byId("main").focus();
  } else if (link && !modified && !link.target && link.href.startsWith(location.origin + prefix)) {
    event.preventDefault();
    follow(link);
  }
});

addEventListener("popstate", () => visit(readAddress()));
events.addEventListener("revised", () => visit(readAddress()));
events.addEventListener("change", show);
events.addEventListener("edit", ({ detail }) => visit(readAddress(), detail));

window.dash_clientside.hjbdash = { arrived: (reply) => void arrived(reply) };

page.settings = readAddress().settings;
await until(() => window.dashIsReady);
showDisplay();
visit(readAddress());
