// Downloads. Pictures come from the graph; numbers always come from the server's results.

import { faultOf, post } from "./connection.mjs";
import { byId, onAction, save, showText } from "./dom.mjs";
import { jobOf } from "./panels.mjs";
import { page } from "./state.mjs";

const LONG_LINK = 4000; // characters, which only a model with much data or many words reaches

async function download(body, name, report) {
  showText(report, "");
  try {
    const response = await post("export", body);
    if (response.ok) save(await response.blob(), name);
    else showText(report, (await faultOf(response)).message);
  } catch {
    showText(report, "The server is not answering. Try the download again in a moment.");
  }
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

onAction("export", ({ dataset: { format } }) =>
  download(
    { format },
    `${page.name}${format === "py" ? "-reproduce" : ""}.${format}`,
    byId("report"),
  ),
);

onAction("copy-link", async () => {
  try {
    await navigator.clipboard.writeText(location.href);
    if (location.href.length > LONG_LINK) {
      const length = location.href.length.toLocaleString("en");
      const advice = "If a mail or chat program cuts it short, send the model file instead.";
      return showText(byId("report"), `Link copied. It has ${length} characters. ${advice}`);
    }
    showText(byId("report"), "Link copied.");
    setTimeout(() => byId("report") && showText(byId("report"), ""), 3000);
  } catch {
    showText(byId("report"), "Copy the address from the address bar: it holds this whole view.");
  }
});
