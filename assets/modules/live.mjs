// The live figures of a lesson or of the manual, on the dashboard and on a published site.

import { all, showText, until } from "./dom.mjs";
import { CONFIG, dressed, fitScene, lookOf, showCaption } from "./look.mjs";

const SLOW_MS = 400; // a quicker update is not marked, so that it never flickers

async function paintFigure(place) {
  const plot = place.querySelector(".plot");
  if (!place.figure || !plot.checkVisibility()) return;
  await until(() => window.Plotly);
  const { data, layout } = dressed(place.figure, lookOf(place));
  if (layout.scene) fitScene(layout.scene, plot);
  await Plotly.react(plot, data, layout, CONFIG);
}

export function repaintFigures() {
  for (const place of all(".live")) paintFigure(place);
}

/** A point with no answer leaves the last figure in its place, faded. */
async function showFrame(place, { title, rule, caption, figure, warning, fault }) {
  showText(place.querySelector(".fault"), fault?.message);
  showText(place.querySelector(".rule"), rule);
  showText(place.querySelector(".warning"), warning);
  showCaption(place.querySelector("figcaption"), caption ?? "");
  place.dataset.state = fault ? "stale" : "current";
  if (fault) return;
  showText(place.querySelector(".title b"), title);
  place.figure = figure;
  await paintFigure(place);
}

/**
 * Lets the sliders move the figure, with one request in flight and only the newest point sent.
 * `frameAt(point, isWanted)` gives what to show there, or nothing once that is no longer wanted.
 */
export function bringToLife(place, frameAt) {
  const sliders = all("input", place);
  const pointNow = () => sliders.map((slider) => Number(slider.value));
  let [shown, isBusy] = [null, false];

  async function update() {
    for (const slider of sliders) {
      const text = JSON.parse(slider.dataset.texts)[slider.value];
      slider.setAttribute("aria-valuetext", text);
      showText(slider.nextElementSibling, text);
    }
    if (isBusy || !place.checkVisibility()) return;
    isBusy = true;
    place.setAttribute("aria-busy", true);
    while (place.isConnected && String(pointNow()) !== shown) {
      const point = pointNow();
      const timer = setTimeout(() => showText(place.querySelector(".badge"), "Solving…"), SLOW_MS);
      const isWanted = () => place.isConnected && String(pointNow()) === String(point);
      const frame = await frameAt(point, isWanted);
      clearTimeout(timer);
      if (frame) await showFrame(place, frame);
      shown = frame ? String(point) : null;
    }
    showText(place.querySelector(".badge"), "");
    place.setAttribute("aria-busy", false);
    isBusy = false;
  }

  place.addEventListener("input", update);
  place.closest("details")?.addEventListener("toggle", () => {
    paintFigure(place);
    update();
  });
  update();
}
