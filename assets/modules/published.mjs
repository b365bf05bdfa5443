// A page of a published site. A browser lets a page on a disk load scripts, but fetch nothing, so
// each position of a figure's sliders is a script of its own.

import { all, byId, element } from "./dom.mjs";
import { bringToLife, repaintFigures } from "./live.mjs";
import { showAnchor, typeset } from "./prose.mjs";

const root = document.documentElement;
const asked = new URLSearchParams(location.search);
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const LOST =
  "This figure's file could not be loaded. Copy the whole site, or check the connection.";

function showModes() {
  root.dataset.theme = asked.get("theme") ?? (prefersDark.matches ? "dark" : "light");
  root.dataset.projector = asked.get("projector") === "1";
  root.dataset.embed = asked.get("embed") === "1";
  byId("theme").setAttribute("aria-pressed", root.dataset.theme === "dark");
  for (const link of all('a[href$=".html"]:not([href*=":"]), a[data-own]')) {
    link.dataset.own ??= link.getAttribute("href");
    link.href = link.dataset.own + (String(asked) ? `?${asked}` : "");
  }
  repaintFigures();
}

function storedFrame(place, point) {
  const name = [place.dataset.number, ...point].join("-");
  const script = element("script", { src: `${document.body.dataset.frames}/${name}.js` });
  return new Promise((resolve) => {
    script.onload = script.onerror = () => {
      script.remove();
      resolve(script.frame ?? { fault: { message: LOST } });
    };
    document.head.append(script);
  });
}

byId("theme").addEventListener("click", () => {
  asked.set("theme", root.dataset.theme === "dark" ? "light" : "dark");
  showModes();
});
prefersDark.addEventListener("change", showModes);
addEventListener("hashchange", () => showAnchor());

showModes();
typeset().then(() => showAnchor());
for (const place of all(".live")) bringToLife(place, (point) => storedFrame(place, point));
