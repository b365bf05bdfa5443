// Two panels offer the sentence: the answer at once, from the sliders' grid, and the estimate once
// it has refined the rule. Each names its subject, which is the problem without its grid. The
// refined one is shown only while its subject is the answer's, so it is never that of other
// settings, and it stays while only the grid or the view changes. A refusal stays until the next
// refined sentence, so that no grid's sentence stands in for an answer that there may not be.

import { put } from "./dom.mjs";
import { events } from "./state.mjs";

const offers = { grid: null, refined: null };

/** `source` is "grid" or "refined". */
export function offerSentence(source, subject, children) {
  offers[source] = { subject, children };
  const { grid, refined } = offers;
  const holds =
    refined?.subject === grid?.subject || refined?.children.props.className === "refused";
  if (grid) put("sentence", (holds ? refined : grid).children);
}

events.addEventListener("arrival", () => Object.assign(offers, { grid: null, refined: null }));
