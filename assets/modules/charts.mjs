// Paints the server's figures into cards, in the colours and sizes of the style sheet.

import { all, byId, setProps, showText } from "./dom.mjs";

const CONFIG = {
  displaylogo: false,
  showSendToCloud: false,
  responsive: true,
  modeBarButtonsToRemove: ["toImage", "select2d", "lasso2d", "resetCameraLastSave3d"],
};

const SCENE_SHAPE = 1.68; // the width, in heights, for which the server sets the camera

const looks = new Map();
let webgl;

export function hasWebGL() {
  webgl ??= Boolean(document.createElement("canvas").getContext("webgl"));
  return webgl;
}

function template(colour, size, family) {
  const font = { color: colour("ink"), size, family };
  const axis = {
    automargin: true,
    color: colour("muted"),
    exponentformat: "power",
    gridcolor: colour("grid"),
    linecolor: colour("rule"),
    showline: true,
    title: { font, standoff: 8 },
    zeroline: false,
  };
  const depth = { ...axis, gridcolor: colour("rule"), tickfont: { size: size * 0.85 } };
  return {
    layout: {
      font,
      // On a touch screen, a swipe over a figure must scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      paper_bgcolor: colour("card"),
      plot_bgcolor: colour("card"),
      // Margins that already fit spare plotly.js a second pass over the whole figure.
      margin: { l: size * 5, r: size * 1.5, t: size * 2.6, b: size * 3.8 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", bgcolor: "rgba(0,0,0,0)" },
      hoverlabel: { bgcolor: colour("card"), font, namelength: -1 },
      modebar: { activecolor: colour("accent"), bgcolor: colour("card"), color: colour("muted"), orientation: "v" },
      xaxis: axis,
      yaxis: axis,
      scene: { dragmode: "turntable", xaxis: depth, yaxis: depth, zaxis: depth },
    },
  };
}

function currentLook() {
  const { theme, projector } = document.documentElement.dataset;
  const name = `${theme} ${projector} ${innerWidth < 700}`;
  if (!looks.has(name)) {
    const style = getComputedStyle(document.documentElement);
    const read = (variable) => style.getPropertyValue(`--${variable}`).trim();
    const base = template(read, Number(read("chart-font")), style.fontFamily);
    looks.set(name, { read, base: JSON.stringify(base), weight: Number(read("chart-weight")) });
  }
  return looks.get(name);
}

/** A copy of a figure with each "var(--name)" looked up, and lines and markers to scale. */
function dressed(figure, { read, base, weight }) {
  const copy = JSON.parse(JSON.stringify(figure), (key, value) => {
    if (["width", "size"].includes(key) && typeof value === "number") return value * weight;
    const variable = typeof value === "string" && value.match(/^var\(--([\w-]+)\)$/);
    return variable ? read(variable[1]) : value;
  });
  copy.layout.template = JSON.parse(base);
  return copy;
}

/** A scene is cut to its card's height alone, so in a narrow card it must shrink. */
function fitScene({ aspectratio, camera }, plot) {
  const scale = Math.min(1, plot.offsetWidth / plot.offsetHeight / SCENE_SHAPE) || 1;
  for (const vector of [aspectratio, camera.center]) for (const key of "xyz") vector[key] *= scale;
}

function paint(card) {
  const look = currentLook();
  if (!card.figure || !card.offsetParent) return;
  if (card.painted?.figure === card.figure && card.painted.look === look) return;
  const [id, figure] = [`${card.id}-graph`, dressed(card.figure, look)];
  if (figure.layout.scene) fitScene(figure.layout.scene, byId(`${card.id}-plot`));
  if (card.painted) setProps(id, { figure });
  else {
    // Mounted at first sight: even an empty graph costs as much to draw as a line plot.
    const props = { id, figure, config: CONFIG, responsive: true };
    setProps(`${card.id}-plot`, { children: { namespace: "dash_core_components", type: "Graph", props } });
  }
  card.painted = { figure: card.figure, look };
}

/** `chart` is a figure and its caption, a caption that says why there is none, or null. */
export function showChart(card, chart) {
  card.figure = chart?.figure;
  card.dataset.shows = chart ? (chart.figure ? "figure" : "text") : "nothing";
  showText(byId(`${card.id}-caption`), chart?.caption);
  paint(card);
}

export const repaintCharts = () => all(".card").forEach(paint);
