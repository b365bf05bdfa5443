// Theme, projector and embed modes. The style sheet does the work; charts read it too.

import { repaintCharts } from "./charts.mjs";
import { all, byId, onAction } from "./dom.mjs";
import { repaintFigures } from "./live.mjs";
import { addressOf, change, page, prefix } from "./state.mjs";

const root = document.documentElement;
const prefersDark = matchMedia("(prefers-color-scheme: dark)");

export function showDisplay() {
  const { embed, ...settings } = page.settings;
  root.dataset.theme = settings.theme ?? (prefersDark.matches ? "dark" : "light");
  root.dataset.projector = settings.projector === "1";
  root.dataset.embed = embed === "1";
  byId("theme").setAttribute("aria-pressed", root.dataset.theme === "dark");
  byId("projector").setAttribute("aria-pressed", root.dataset.projector);
  byId("full-page").href = addressOf(settings);
  const section = prefix + page.path.split("/")[1].replace(/^group$/, "models");
  for (const link of all("#site nav a")) {
    link.setAttribute("aria-current", link.pathname === section ? "page" : "false");
  }
  repaintCharts();
  repaintFigures();
}

onAction("theme", () => change({ theme: root.dataset.theme === "dark" ? "light" : "dark" }));
onAction("projector", () => change({ projector: page.settings.projector === "1" ? null : "1" }));
prefersDark.addEventListener("change", showDisplay);
