// A click on a bar of a figure chooses that bar's option in a menu.

import { all, byId } from "./dom.mjs";

const listening = new WeakSet();

function choose(card, option) {
  const field = all(".field").find(({ dataset }) => dataset.field === card.dataset.chooses);
  const menu = byId(field.querySelector("label").htmlFor);
  if (card.classList.contains("enlarged")) card.querySelector(".enlarge").click();
  if (menu.value !== option) {
    menu.value = option;
    menu.dispatchEvent(new Event("change", { bubbles: true }));
  }
  field.scrollIntoView({ block: "center" });
}

// plotly.js has its own events, which do not bubble. A graph is first met by the pointer.
document.addEventListener(
  "pointerdown",
  ({ target }) => {
    const graph = target.closest?.("[data-chooses] .js-plotly-plot");
    if (!graph || listening.has(graph)) return;
    listening.add(graph);
    graph.on("plotly_click", ({ points }) => choose(graph.closest(".card"), points[0].customdata));
  },
  { capture: true },
);
