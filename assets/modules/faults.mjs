// Puts each fault and note beside the control that causes it.

import { all, byId, put } from "./dom.mjs";
import { showEditorFault } from "./editor.mjs";
import { showFault } from "./fault_text.mjs";
import { page } from "./state.mjs";

export const fieldOf = (fault) => all(".field").find((field) => field.dataset.field === fault?.key);

export function showFaults(panels) {
  const notes = Object.assign({}, ...panels.map((panel) => (panel.stale ? {} : panel.shown.notes)));
  const faults = panels.map((panel) => panel.last.fault).filter(Boolean);
  for (const field of all(".field")) {
    const fault = faults.find(({ key }) => key === field.dataset.field);
    const note = field.querySelector(".note");
    put(note.id, fault?.message ?? notes[field.dataset.field]);
    if (field.dataset.invalid === String(Boolean(fault))) continue;
    field.dataset.invalid = Boolean(fault);
    for (const control of all("input, select", field)) {
      control.setAttribute("aria-invalid", Boolean(fault));
      control.setAttribute("aria-describedby", note.id);
    }
  }
  showAnswerFault(page.fault ?? panels[0]?.last.fault);
}

/** Above the answer, say that it is out of date and where the reason stands. */
function showAnswerFault(fault) {
  const label = fieldOf(fault)?.querySelector("label").textContent.trim();
  const placed = showEditorFault(label ? null : fault) ? "the model file" : label && `“${label}”`;
  const cause = placed ? `See the message under ${placed}.` : fault?.message;
  const solved = byId("sentence")?.textContent;
  const outcome = solved ? "The results are out of date." : "Nothing is solved yet.";
  // The editor gives the link beside the message itself.
  const section = placed === "the model file" ? null : fault?.manual;
  if (byId("fault")) showFault(byId("fault"), fault && `${outcome} ${cause}`, section);
}
