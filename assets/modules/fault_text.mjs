// A fault's message, with a link to the section of the manual that explains it.

import { element } from "./dom.mjs";
import { prefix } from "./state.mjs";

const WORDS = "See the manual";

/** Screen readers announce every write, so none is idle. */
export function showFault(place, message, section) {
  const link = element("a", { href: `${prefix}manual/${section}`, target: "_blank" }, WORDS);
  const parts = message ? [message, ...(section ? [" ", link] : [])] : [];
  const text = parts.map((part) => part.textContent ?? part).join("");
  if (place.textContent !== text) place.replaceChildren(...parts);
}
