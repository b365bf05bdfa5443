// Paints the server's figures into cards, in the colours and sizes of the style sheet.

import { all, byId, isShown, setProps } from "./dom.mjs";
import { CONFIG, dressed, fitScene, lookOf, showCaption } from "./look.mjs";

let webgl;

export function hasWebGL() {
  webgl ??= Boolean(document.createElement("canvas").getContext("webgl"));
  return webgl;
}

function paint(card) {
  if (!card.figure) return;
  const look = lookOf(card);
  const upToDate = card.painted?.figure === card.figure && card.painted.look === look;
  if (upToDate || !isShown(card)) return;
  const [id, figure] = [`${card.id}-graph`, dressed(card.figure, look)];
  if (figure.layout.scene) fitScene(figure.layout.scene, byId(`${card.id}-plot`));
  if (card.painted) setProps(id, { figure });
  else {
    // Mounted at first sight: even an empty graph costs as much to draw as a line plot.
    const config = { ...CONFIG, staticPlot: card.matches(".picture") };
    const props = { id, figure, config, responsive: true };
    // A scene that has been drawn only once snaps back at the end of its first turn.
    if (figure.layout.scene) card.addEventListener("pointerenter", paintAgain, { once: true });
    setProps(`${card.id}-plot`, {
      children: { namespace: "dash_core_components", type: "Graph", props },
    });
  }
  card.painted = { figure: card.figure, look };
}

function paintAgain({ target: card }) {
  card.painted.figure = null;
  paint(card);
}

/** `chart` is a figure and its caption, a caption that says why there is none, or null. */
export function showChart(card, chart) {
  card.figure = chart?.figure;
  card.dataset.shows = chart ? (chart.figure ? "figure" : "text") : "nothing";
  showCaption(byId(`${card.id}-caption`), chart?.caption ?? "");
  paint(card);
}

/** A figure as a picture: its curves and regions alone, filling the frame. */
export function showPicture(frame, { data, layout }) {
  const bare = (axis) => ({ ...axis, visible: false, automargin: false });
  const wordless = ({ text: _, ...trace }) =>
    "z" in trace
      ? { ...trace, showscale: false, contours: { ...trace.contours, showlabels: false } }
      : trace;
  frame.figure = {
    data: data.map(wordless),
    layout: {
      ...layout,
      annotations: [],
      margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: false,
      xaxis: bare(layout.xaxis),
      yaxis: bare(layout.yaxis),
    },
  };
  paint(frame);
}

export function repaintCharts() {
  for (const card of all(".card, .picture")) paint(card);
}
