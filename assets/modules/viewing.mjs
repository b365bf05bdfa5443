// Keeps figures where they can be seen: one in view while a slider moves, or one filling the window.

import { repaintCharts } from "./charts.mjs";
import { all, byId, isShown, onAction, until } from "./dom.mjs";
import { events } from "./state.mjs";

const ENOUGH = 0.75; // of a figure's height, for it to count as in view

/** The band of the window between the answer and the controls, where these are pinned over it. */
function freeBand() {
  const pinned = (id) => getComputedStyle(byId(id)).position === "sticky";
  return {
    top: pinned("sentence") ? byId("sentence").offsetHeight : 0,
    bottom: pinned("sidebar") ? byId("sidebar").getBoundingClientRect().top : innerHeight,
  };
}

const plotBoxes = () =>
  all('.card[data-shows="figure"]:not([hidden]) .plot')
    .filter(isShown)
    .map((plot) => plot.getBoundingClientRect());

/** Tell the style sheet how much of the window is left below the top of the first figure. */
function measureRoom() {
  if (document.documentElement.dataset.projector !== "true" || enlarged()) return;
  const top = Math.min(...plotBoxes().map((box) => box.top + scrollY));
  if (top < Infinity) byId("blocks").style.setProperty("--room", `${innerHeight - top - 1}px`);
}

function keepFigureInView() {
  const { top, bottom } = freeBand();
  const boxes = plotBoxes();
  const seen = (box) => Math.min(box.bottom, bottom) - Math.max(box.top, top);
  if (boxes.some((box) => seen(box) >= ENOUGH * Math.min(box.height, bottom - top))) return;
  const [nearest] = boxes.sort((one, other) => seen(other) - seen(one));
  // scrollIntoView would also scroll a page that embeds this one.
  if (nearest) scrollBy(0, Math.min(nearest.top - top, Math.max(0, nearest.bottom - bottom)));
}

document.addEventListener("input", ({ target }) => {
  if (target.matches("#sidebar [type=range]")) keepFigureInView();
});

/** Let this card fill the window, or none. */
export function enlarge(card) {
  for (const other of new Set([...all(".card.enlarged"), card].filter(Boolean))) {
    other.classList.toggle("enlarged", other === card);
    other.querySelector(".enlarge").setAttribute("aria-pressed", other === card);
  }
  document.body.classList.toggle("covered", Boolean(card));
  repaintCharts();
}

const enlarged = () => document.querySelector(".card.enlarged");

// Whatever moves a figure also changes the size of the views, or of the page about them.
const sizes = new ResizeObserver(() => requestAnimationFrame(measureRoom));
until(() => byId("views")).then(() => {
  for (const id of ["workspace", "views", "blocks"]) sizes.observe(byId(id));
});
addEventListener("resize", measureRoom);
events.addEventListener("panel", measureRoom);

onAction("enlarge", (button) => enlarge(enlarged() ? null : button.closest(".card")));
document.addEventListener("keydown", ({ key }) => {
  if (key === "Escape" && enlarged()) enlarge(null);
});
// The keyboard must not wander among controls that the figure hides.
document.addEventListener("focusin", ({ target }) => {
  if (enlarged()?.contains(target) === false) enlarge(null);
});
