// The panels of the page that is open.

import { hasWebGL, repaintCharts } from "./charts.mjs";
import { byId, onAction } from "./dom.mjs";
import { showFaults } from "./faults.mjs";
import { Panel } from "./panel.mjs";
import { events, page } from "./state.mjs";

let panels = null; // null while the next page is on its way

function showBusy() {
  document.body.dataset.busy = !panels || panels.some((panel) => panel.due);
}

export function refreshPanels() {
  for (const panel of panels ?? []) panel.refresh();
  repaintCharts();
  showBusy();
}

export function closePanels() {
  for (const panel of panels ?? []) panel.close();
  panels = null;
  showBusy();
}

/** `kept` means that the last page's figures stay, because its new model has an error. */
export function openPanels(kept) {
  const flat = page.panels.length > 0 && !hasWebGL();
  document.documentElement.dataset.webgl = !flat;
  panels = [];
  for (const spec of page.panels) {
    if (spec.name !== (flat ? "surface" : "flat")) panels.push(new Panel(spec, panels[0]));
  }
  if (!kept) {
    byId("surface").figure = null;
    byId("surface").dataset.shows = named("surface") ? "blank" : "nothing";
  }
  showFaults(panels);
}

const named = (name) => panels?.find((panel) => panel.name === name);
export const jobOf = (name) => named(name)?.job;

events.addEventListener("panel", () => {
  if (!panels) return;
  refreshPanels();
  showFaults(panels);
});
for (const order of ["cancel", "restart"]) {
  onAction(order, ({ dataset }) => named(dataset.of)?.command(order));
}
// Whoever returns from saving a group's model file sees the change without touching a control.
addEventListener("focus", () => page.path.startsWith("/group/") && panels?.[0]?.askAgain());
addEventListener("pagehide", () => {
  for (const panel of panels ?? []) panel.dropJob();
});
