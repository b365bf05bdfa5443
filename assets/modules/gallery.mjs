// Each tile of the gallery shows the first figure of its model's page, without axes or legend.

import { showPicture } from "./charts.mjs";
import { post } from "./connection.mjs";
import { all, showText } from "./dom.mjs";

async function draw(picture) {
  // `live` is what a moving slider sends: a slow model answers on a coarse grid and starts no job.
  const body = { path: picture.dataset.path, settings: {}, panel: "answer", live: true };
  const ask = () =>
    post("panel", body)
      .then((response) => response.json())
      .catch(() => ({}));
  let reply = await ask();
  // A solve that proved slower than forecast used up its request. The next one gets a coarse grid.
  if (reply.job && !reply.charts) reply = await ask();
  if (!picture.isConnected) return;
  const figure = Object.values(reply.charts ?? {}).find((chart) => chart?.figure)?.figure;
  picture.dataset.shows = figure ? "figure" : "nothing";
  if (figure) showPicture(picture, figure);
  else showText(picture.closest(".tile").querySelector(".fault"), reply.fault?.message);
}

/** One request at a time, so that a class arriving together does not crowd out the sliders. */
export async function drawGallery() {
  for (const picture of all(".picture")) {
    if (picture.isConnected) await draw(picture);
  }
}
