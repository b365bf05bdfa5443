// Two panels offer the sentence: the answer at once, from the sliders' grid, and the estimate once
// it has refined the rule. Each names its subject, which is the problem without its grid. The
// refined one is shown only while its subject is the answer's, so it is never that of other
// settings, and it stays while only the grid or the view changes.

import { put } from "./dom.mjs";

const offers = { grid: null, refined: null };

/** `source` is "grid" or "refined". */
export function offerSentence(source, subject, children) {
  offers[source] = { subject, children };
  const { grid, refined } = offers;
  if (grid) put("sentence", (refined?.subject === grid.subject ? refined : grid).children);
}
