// How a figure looks: the colours and sizes of the style sheet, in plotly's terms.

import { element } from "./dom.mjs";

export const CONFIG = {
  displaylogo: false,
  showSendToCloud: false,
  responsive: true,
  modeBarButtonsToRemove: ["toImage", "select2d", "lasso2d", "resetCameraLastSave3d"],
};

const SCENE_SHAPE = 1.68; // the width, in heights, for which the server sets the camera
const ENLARGED = 1.35; // the scale of type and lines in a figure that fills a wide window
// As in hjbdash/pages/typesetting.py.
const SUBSCRIPT = /(?<=(?<![\p{L}\d_'])\p{L})_([\p{L}\d]{1,6})(?![\p{L}\d_'])/u;

const looks = new Map();

function template(colour, size, family) {
  const font = { color: colour("ink"), size, family };
  const axis = {
    automargin: true,
    color: colour("muted"),
    exponentformat: "power",
    minexponent: 4,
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
      modebar: {
        activecolor: colour("accent"),
        bgcolor: colour("card"),
        color: colour("muted"),
        orientation: "v",
      },
      xaxis: axis,
      yaxis: axis,
      scene: { dragmode: "turntable", xaxis: depth, yaxis: depth, zaxis: depth },
    },
  };
}

export function lookOf(card) {
  const { theme, projector } = document.documentElement.dataset;
  const narrow = innerWidth < 700;
  const enlarged = card.classList.contains("enlarged");
  const scale = enlarged && !narrow ? ENLARGED : 1;
  const name = `${theme} ${projector} ${narrow} ${enlarged}`;
  if (!looks.has(name)) {
    const style = getComputedStyle(document.documentElement);
    const read = (variable) => style.getPropertyValue(`--${variable}`).trim();
    const base = template(read, scale * read("chart-font"), style.fontFamily);
    looks.set(name, { read, base: JSON.stringify(base), weight: scale * read("chart-weight") });
  }
  return looks.get(name);
}

/** A copy of a figure with each "var(--name)" looked up, and lines and markers to scale. */
export function dressed(figure, { read, base, weight }) {
  const copy = JSON.parse(JSON.stringify(figure), (key, value) => {
    if (["width", "size"].includes(key) && typeof value === "number") return value * weight;
    const variable = typeof value === "string" && value.match(/^var\(--([\w-]+)\)$/);
    return variable ? read(variable[1]) : value;
  });
  copy.layout.template = JSON.parse(base);
  return copy;
}

/** A scene is cut to its card's height alone, so in a narrow card its floor must shrink. */
export function fitScene({ aspectratio, camera }, plot) {
  const scale = Math.min(1, plot.offsetWidth / plot.offsetHeight / SCENE_SHAPE) || 1;
  for (const vector of [aspectratio, camera.center]) for (const key of "xy") vector[key] *= scale;
}

export function showCaption(caption, text) {
  if (caption.textContent === text) return;
  const parts = text.split(SUBSCRIPT).map((part, index) => {
    if (index % 2 === 0) return part;
    return [element("span", { className: "joint" }, "_"), element("sub", {}, part)];
  });
  caption.replaceChildren(...parts.flat());
}
