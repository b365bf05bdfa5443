// Asks the server to read cells. The browser itself reads none: hjbdash/pages/cells.py does.

import { faultOf, post, RETRY_MS } from "./connection.mjs";
import { byId, sleep } from "./dom.mjs";

const MB = 1e6;

/** Words for the user, if a file or a text is past what the server reads. */
export function limitFault(source) {
  const { bytes, lines } = byId("import").dataset;
  const { size } = new Blob([source]);
  const past = (found, most) => `This has ${found}, and the limit is ${most}. Save a part of it.`;
  if (size > bytes) return past(`${Math.ceil((10 * size) / MB) / 10} MB`, `${bytes / MB} MB`);
  const count = typeof source === "string" ? source.match(/\r\n?|\n|.$/g)?.length : 0;
  const [found, most] = [count ?? 0, Number(lines)].map((number) => number.toLocaleString("en"));
  return count > lines ? past(`${found} lines`, most) : undefined;
}

/** `asked` is { name, choices, preview }. The reply has a `block` and its `chart`, or a `fault`. */
export async function readCells(cells, asked, signal) {
  const body = new Blob([JSON.stringify(asked), "\n", cells]);
  const headers = { "Content-Type": "application/octet-stream" };
  try {
    for (;;) {
      const response = await post("cells", {}, { body, headers, signal });
      if (!response.ok) return { fault: await refusalOf(response) };
      const reply = await response.json();
      if (!reply.busy) return reply;
      await sleep(RETRY_MS);
    }
  } catch {
    return { fault: { message: "The server did not answer." }, isLost: true };
  }
}

function refusalOf(response) {
  const isOurs = response.headers.get("Content-Type")?.includes("json");
  if (response.status !== 413 || isOurs) return faultOf(response);
  const message =
    "A proxy before the server does not take this much. Save a part of it, or ask whoever runs " +
    "the dashboard to raise the proxy's limit.";
  return { message };
}
