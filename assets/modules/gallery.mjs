// Each tile of the gallery shows the first figure of its model's page, without axes or legend.

import { showPicture } from "./charts.mjs";
import { askPanel, RETRY_MS, showConnection } from "./connection.mjs";
import { all, showText, sleep } from "./dom.mjs";

/** Goes on asking while the server is away, for as long as the picture is on the page. */
async function ask(picture) {
  // `live` is what a moving slider sends: a slow model answers on a coarse grid and starts no job.
  const body = { path: picture.dataset.path, settings: {}, panel: "answer", live: true };
  while (picture.isConnected) {
    const reply = await askPanel(body);
    if (picture.isConnected) showConnection(Boolean(reply));
    if (reply) return reply;
    await sleep(RETRY_MS);
  }
  return {};
}

async function draw(picture) {
  let reply = await ask(picture);
  // A solve that proved slower than forecast used up its request. The next one gets a coarse grid.
  if (reply.job && !reply.charts) reply = await ask(picture);
  if (!picture.isConnected) return;
  const figure = Object.values(reply.charts ?? {}).find((chart) => chart?.figure)?.figure;
  picture.dataset.shows = figure ? "figure" : "nothing";
  if (figure) showPicture(picture, figure);
  else showText(picture.closest(".tile").querySelector(".fault"), reply.fault?.message);
}

/** One request at a time, so that a class arriving together does not crowd out the sliders. */
export async function drawGallery() {
  for (const picture of all(".picture")) await draw(picture);
}
