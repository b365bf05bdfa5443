// Small helpers over the document and over Dash's tree of components.

export const byId = (id) => document.getElementById(id);
export const all = (selector, root = document) => [...root.querySelectorAll(selector)];
export const isShown = (element) => element.getClientRects().length > 0;
export const setProps = (id, props) => window.dash_clientside.set_props(id, props);
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export async function until(condition) {
  while (!condition()) await sleep(10);
}

const nextFrame = () => new Promise(requestAnimationFrame);

/** Resolves once a whole frame has been painted. A hidden tab never paints. */
export const painted = () => Promise.race([nextFrame().then(nextFrame), sleep(150)]);

/** Fill an element that Dash leaves empty. Screen readers announce every write, so none is idle. */
export function showText(element, text) {
  if (element.textContent !== (text ?? "")) element.textContent = text ?? "";
}

/** Give a Dash component new children, unless it has them already. */
export function put(id, children) {
  const element = byId(id);
  const json = JSON.stringify(children ?? null);
  if (!element || json === (element.heldJson ?? "null")) return;
  element.heldJson = json;
  setProps(id, { children });
}

/** Replace a stretch of a text area. Only execCommand makes an edit that Ctrl+Z can undo. */
export function typeOver(area, start, end, letters) {
  area.focus({ preventScroll: true });
  area.setSelectionRange(start, end);
  // Chromium's insertText goes line by line, and takes minutes over some thousands of rows.
  const before = area.value;
  document.execCommand("insertHTML", false, element("div", {}, letters).innerHTML);
  if (area.value === before) document.execCommand("insertText", false, letters);
}

/** Handle clicks on every present and future element with data-action="name". */
export function onAction(name, handle) {
  document.addEventListener("click", (event) => {
    const element = event.target.closest(`[data-action="${name}"]`);
    if (element) handle(element);
  });
}

export function save(blob, name) {
  const link = element("a", { download: name, href: URL.createObjectURL(blob) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
