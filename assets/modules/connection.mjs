// Requests to the server, and the message that stands while it does not answer.

import { byId, showText } from "./dom.mjs";
import { page, prefix } from "./state.mjs";

const TIMEOUT_MS = 20000;
export const RETRY_MS = 1000;

export function showConnection(works) {
  const message =
    "The server is not answering, so what you see may be out of date. " +
    "This page keeps trying, and will catch up by itself.";
  showText(byId("connection"), works ? "" : message);
}

/** POST the page's state and more. Throws if the server cannot be reached or is not itself. */
export async function post(route, body, options = {}) {
  const response = await fetch(`${location.origin}${prefix}api/${route}`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ path: page.path, settings: page.settings, ...body }),
    signal: AbortSignal.timeout(TIMEOUT_MS),
    ...options,
  });
  if (response.status > 500) throw new Error(`HTTP ${response.status}`);
  return response;
}

/** What a panel is to show, or its fault. It is null if no whole reply came. */
export async function askPanel(body) {
  try {
    const response = await post("panel", body);
    return response.ok ? await response.json() : { fault: await faultOf(response) };
  } catch {
    return null;
  }
}

/** The reason for a refusal, whether we wrote it or a proxy did. */
export async function faultOf(response) {
  const type = response.headers.get("Content-Type") ?? "";
  if (type.includes("json")) return (await response.json()).fault;
  if (type.includes("text/plain")) return { message: await response.text() };
  return { message: `The server refused the request (HTTP ${response.status}). Reload the page.` };
}
