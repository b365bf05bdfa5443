// Puts the text of a lesson or of the manual on the page, and asks the server for its figures.

import { faultOf, post, RETRY_MS, showConnection } from "./connection.mjs";
import { all, sleep } from "./dom.mjs";
import { bringToLife } from "./live.mjs";
import { showAnchor, typeset } from "./prose.mjs";
import { events, page } from "./state.mjs";

const POLL_MS = 200;
const jobs = new Map(); // by figure, while its solve is in a job
let drawn = []; // the plots, each of which may hold a WebGL context

async function ask(body) {
  try {
    const response = await post("figure", body);
    return response.ok ? await response.json() : { fault: await faultOf(response) };
  } catch {
    return null;
  }
}

/** The server cancels a job that the next request no longer needs. */
async function frameAt(place, point, isWanted) {
  const asked = { number: Number(place.dataset.number), point, revision: page.revision };
  while (isWanted()) {
    const reply = await ask({ ...asked, job: jobs.get(place) });
    if (reply) jobs.set(place, reply.job);
    if (!place.isConnected) return cancelJob(place);
    showConnection(Boolean(reply));
    if (reply?.revised) events.dispatchEvent(new Event("revised"));
    if (reply?.figure || reply?.fault) return reply;
    if (["failed", "cancelled"].includes(reply?.job?.state)) {
      jobs.delete(place);
      return { fault: reply.job };
    }
    await sleep(reply?.job ? POLL_MS : RETRY_MS);
  }
}

function cancelJob(place) {
  const job = jobs.get(place);
  jobs.delete(place);
  if (job?.id) post("cancel", { job }, { keepalive: true }).catch(() => {});
}

const cancelJobs = () => [...jobs.keys()].forEach(cancelJob);

/** `isNew` is false if the open page was built anew, which should leave the reader in place. */
export function showDocuments(isNew) {
  cancelJobs();
  for (const plot of drawn) window.Plotly?.purge(plot);
  for (const place of all("[data-html]")) place.innerHTML = place.dataset.html;
  drawn = all(".live .plot");
  if (isNew) showAnchor();
  typeset().then(() => isNew && showAnchor());
  for (const place of all(".live")) bringToLife(place, (...rest) => frameAt(place, ...rest));
}

addEventListener("pagehide", cancelJobs);
// Whoever returns from saving a lesson sees the change without touching a control.
addEventListener("focus", async () => {
  const { path, revision } = page;
  if (!path.startsWith("/lessons/") || !document.querySelector(".document")) return;
  const isRevised = (await ask({ revision }))?.revised;
  if (isRevised && page.path === path) events.dispatchEvent(new Event("revised"));
});
