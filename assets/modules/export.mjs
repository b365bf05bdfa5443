// Downloads. Pictures come from the graph; numbers always come from the server's results.

import { faultOf, post } from "./connection.mjs";
import { byId, onAction, save, showText, sleep } from "./dom.mjs";
import { catchUp, isAheadOfAddress } from "./editor.mjs";
import { jobOf } from "./panels.mjs";
import { events, page, prefix } from "./state.mjs";

const LONG_LINK = 4000; // characters, which only a model with much data or many words reaches
const RETRY_MS = 1000;

/** For each place that shows a message, what that is about. It goes when that has changed. */
const standing = new Map();

/** A message that `awaitsResult` also goes once the result beside it is complete. */
function report(place, message, awaitsResult = false) {
  showText(place, message);
  const settings = JSON.stringify(page.settings);
  if (message) standing.set(place, { settings, awaits: awaitsResult && !isComplete(place) });
  else standing.delete(place);
  return standing.get(place);
}

const isComplete = (place) =>
  (place.closest(".card") ?? byId("sentence"))?.dataset.state === "current";

function dropOldReports() {
  for (const [place, { settings, awaits }] of standing) {
    const isOld = settings !== JSON.stringify(page.settings) || (awaits && isComplete(place));
    if (isOld) report(place, "");
  }
}

async function reportOutage(place) {
  const own = report(place, "The server is not answering. Try the download again in a moment.");
  const isUp = () =>
    fetch(`${location.origin}${prefix}healthz`).then(
      ({ ok }) => ok,
      () => false,
    );
  if (await isUp()) return; // Only the download failed, and the message must stay to be read.
  do await sleep(RETRY_MS);
  while (standing.get(place) === own && !(await isUp()));
  if (standing.get(place) === own) report(place, "");
}

async function download(body, name, place) {
  report(place, "");
  try {
    const response = await post("export", body);
    if (response.ok) save(await response.blob(), name);
    else report(place, (await faultOf(response)).message, true);
  } catch {
    reportOutage(place);
  }
}

/** What is shared just after typing must be the new text. Returns whether there is one to share. */
async function isReadyToShare() {
  const { kind } = page;
  if (isAheadOfAddress()) report(byId("report"), "Waiting for the server to read the new text…");
  await catchUp();
  if (page.kind !== kind || !byId("report")) return false;
  if (kind !== "editor" || page.settings.model) return true;
  report(byId("report"), `This text cannot be shared. ${page.fault.message}`);
  return false;
}

onAction("export-figure", (button) => {
  const card = button.closest(".card");
  const { format } = button.dataset;
  const [filename, { panel }] = [`${page.name}-${card.id}`, card.dataset];
  if (format === "csv") {
    const body = { format, panel, chart: card.id, job: jobOf(panel) };
    download(body, `${filename}.csv`, card.querySelector(".report"));
  } else {
    const graph = card.querySelector(".js-plotly-plot");
    const size = { width: graph.clientWidth, height: graph.clientHeight };
    Plotly.downloadImage(graph, { format, filename, ...size, scale: format === "png" ? 3 : 1 });
  }
});

onAction("export", async ({ dataset: { format } }) => {
  if (!(await isReadyToShare())) return;
  const name = `${page.name}${format === "py" ? "-reproduce" : ""}.${format}`;
  download({ format }, name, byId("report"));
});

onAction("copy-link", async () => {
  if (!(await isReadyToShare())) return;
  const [place, { href }] = [byId("report"), location];
  try {
    await navigator.clipboard.writeText(href);
  } catch {
    return report(place, "Copy the address from the address bar: it holds this whole view.");
  }
  if (href.length > LONG_LINK) {
    const length = href.length.toLocaleString("en");
    const advice = "If a mail or chat program cuts it short, send the model file instead.";
    return report(place, `Link copied. It has ${length} characters. ${advice}`);
  }
  const own = report(place, "Link copied.");
  await sleep(3000);
  if (standing.get(place) === own) report(place, "");
});

for (const type of ["change", "panel"]) events.addEventListener(type, dropOldReports);
events.addEventListener("arrival", () => {
  for (const place of standing.keys()) report(place, "");
});
