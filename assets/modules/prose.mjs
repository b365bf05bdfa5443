// What the text of a lesson or of the manual needs of the browser: mathematics, and anchors.

import { all, byId, until } from "./dom.mjs";

// With no other packages, TeX can neither fetch anything nor make a link or a style.
const PACKAGES = ["base", "ams", "newcommand", "configmacros"];
const MACROS = { boldsymbol: ["\\mathbf{#1}", 1], bm: ["\\mathbf{#1}", 1] };

function formatError(_, error) {
  throw error;
}

/** Each page gets a TeX of its own, so that its \newcommand reaches no other. */
function typesetter() {
  const { mathjax, input, output } = window.MathJax._;
  return mathjax.mathjax.document(document, {
    InputJax: new input.tex_ts.TeX({ packages: PACKAGES, macros: MACROS, formatError }),
    OutputJax: new output.svg_ts.SVG({ fontCache: "local" }),
    enableMenu: false,
  });
}

export async function typeset() {
  if (!document.querySelector(".math")) return;
  await until(() => window.MathJax?.tex2svg);
  const page = typesetter();
  for (const place of all(".math:not(.fault, :has(mjx-container))")) {
    const tex = place.textContent;
    try {
      place.replaceChildren(page.convert(tex, { display: place.matches(".display") }));
    } catch ({ message }) {
      const line = place.dataset.line ? `Line ${place.dataset.line}: ` : "";
      place.textContent = `${line}${message}, in $${tex}$.`;
      place.classList.add("fault");
    }
  }
  page.addStyleSheet();
}

/** hjbdash/documents/rendering.py gives the ids. */
export function showAnchor(fragment = location.hash) {
  const spelt = new URLSearchParams(`name=${fragment.slice(1)}`).get("name");
  const heading = byId(`user-content-${spelt}`);
  heading?.closest("details")?.setAttribute("open", "");
  heading?.scrollIntoView();
}
