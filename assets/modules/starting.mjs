// The page that stands in while the server starts. It is inlined there, so it imports nothing.

const POLL_MS = 300;
const TIMEOUT_MS = 10000;
const SILENCE =
  "The server is not answering. If it was stopped or could not start, its terminal or log says " +
  "why. This page keeps trying, and will open when the server is started again.";

const main = document.getElementById("starting");
const [label, bar, fault] = ["label", "progress", ".fault"].map((part) => main.querySelector(part));

function showDisplay() {
  const settings = new URLSearchParams(location.search);
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  Object.assign(document.documentElement.dataset, {
    theme: settings.get("theme") ?? preferred,
    projector: settings.get("projector") === "1",
    embed: settings.get("embed") === "1",
  });
}

/** `status` is null if the server does not answer. */
function showStatus(status) {
  const message = status === null ? SILENCE : "";
  if (fault.textContent !== message) fault.textContent = message;
  bar.parentElement.hidden = status === null;
  if (status === null) return;
  label.textContent = status;
  const percent = status.match(/(\d+)%/);
  if (percent) bar.value = Number(percent[1]);
  else bar.removeAttribute("value");
}

/** The health check's text, or null for silence or for a proxy's own page of error. */
async function health() {
  const options = { cache: "no-store", signal: AbortSignal.timeout(TIMEOUT_MS) };
  const response = await fetch(location.origin + main.dataset.health, options);
  const plain = response.headers.get("Content-Type")?.startsWith("text/plain");
  return plain && [200, 503].includes(response.status) ? response.text() : null;
}

async function follow() {
  const status = await health().catch(() => null);
  if (status === "OK") return location.reload();
  showStatus(status);
  setTimeout(follow, POLL_MS);
}

showDisplay();
showStatus(label.textContent);
follow();
