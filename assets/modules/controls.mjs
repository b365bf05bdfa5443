// Sliders, boxes, menus, tabs and buttons: from the user to the settings, and back.

import { all, byId, onAction, showText, sleep, until } from "./dom.mjs";
import { change, motion, page, setting } from "./state.mjs";

const PLAY_MS = 700;

const scenarioKeys = () => Object.keys(page.fields).filter((key) => page.fields[key].scenario);

/** A setting as the server read it: "0.45" for "0,45". */
function reading(key) {
  const [typed, read] = page.fields[key]?.reading ?? [];
  return typed === setting(key) ? read : setting(key);
}

const position = (field, text) => `${text} ${field.min} ${field.max}`;

function showSlider(slider, field, text) {
  const value = text === "inf" ? Infinity : Number(text || NaN);
  slider.setAttribute("aria-valuetext", text);
  if (Number.isNaN(value) || slider.shown === position(field, text)) return;
  slider.shown = position(field, text);
  if (field.stops) {
    const below = field.stops.filter((stop) => stop < value).length;
    Object.assign(slider, { min: 0, max: field.stops.length - 1, step: 1, value: below });
  } else {
    // A typed value may lie beyond the slider's ends. They move out to hold it.
    const held = field.elastic && Number.isFinite(value) ? value : field.min;
    const [min, max] = [Math.min(field.min, held), Math.max(field.max, held)];
    Object.assign(slider, { min, max, step: field.step, value: Math.min(value, max) });
  }
}

export function showControls() {
  for (const control of all("[data-key]")) {
    const { key } = control.dataset;
    if (!page.fields[key]) continue;
    if (control.type === "range") showSlider(control, page.fields[key], reading(key));
    else if (!control.typing) control.value = reading(key);
  }
  for (const tab of all("[role=tab]")) {
    const chosen = tab.dataset.name === setting("tab");
    tab.setAttribute("aria-selected", chosen);
    tab.tabIndex = chosen ? 0 : -1;
    if (chosen) byId("blocks").setAttribute("aria-labelledby", tab.id);
  }
  for (const block of all("[data-tab]")) block.hidden = block.dataset.tab !== setting("tab");
}

function commit(control) {
  const { key } = control.dataset;
  const field = page.fields[key];
  const stepped = field.stops && control.type === "range";
  const text = stepped ? String(field.stops[control.value]) : control.value;
  control.typing = false;
  control.shown = position(field, text); // A slider is never moved under the user's hand.
  const resets = Object.fromEntries(field.resets.map((other) => [other, null]));
  change({ ...resets, [key]: text.trim() }, control.type === "range" ? key : undefined);
}

document.addEventListener("input", ({ target }) => {
  if (!target.dataset.key) return;
  if (target.type === "range") commit(target);
  else target.typing = true;
});
document.addEventListener("change", ({ target }) => {
  if (target.dataset.key && target.type !== "range") commit(target);
});
document.addEventListener("focusout", ({ target }) => (target.typing = false));

document.addEventListener("pointerdown", ({ target }) => (motion.dragging = target.type === "range"));
for (const release of ["pointerup", "pointercancel", "blur"]) {
  addEventListener(release, () => {
    if (!motion.dragging) return;
    motion.dragging = false;
    change({});
  });
}

onAction("tab", (tab) => change({ tab: tab.dataset.name }));
document.addEventListener("keydown", (event) => {
  const tabs = all("[role=tab]");
  const at = tabs.indexOf(event.target);
  const to = { ArrowRight: at + 1, ArrowLeft: at - 1, Home: 0, End: -1 }[event.key];
  if (at < 0 || to === undefined || event.altKey || event.metaKey) return;
  event.preventDefault();
  const tab = tabs.at(to % tabs.length);
  tab.focus();
  change({ tab: tab.dataset.name }, "tab");
});

onAction("set", (button) => change(JSON.parse(button.dataset.set)));
onAction("scenario", (button) => {
  const defaults = Object.fromEntries(scenarioKeys().map((key) => [key, null]));
  change({ ...defaults, ...JSON.parse(button.dataset.set) });
});
onAction("pin", (button) => {
  const moved = scenarioKeys().filter((key) => key in page.settings);
  const scenario = new URLSearchParams(moved.map((key) => [key, reading(key)]));
  change({ [button.dataset.slot]: String(scenario) || "defaults" });
});

/** Move a counter by `by`, within its slider. Returns whether it moved. */
function step(key, by) {
  const { min, max } = page.fields[key];
  const from = Math.min(Number(reading(key)) || min, max);
  const to = Math.max(min, Math.min(max, from + by));
  change({ [key]: String(to) }, key);
  return to !== from;
}

onAction("step", ({ dataset }) => step(dataset.counter, Number(dataset.by)));
onAction("play", async (button) => {
  const key = button.dataset.counter;
  const run = (button.run = button.run ? null : Symbol());
  const playing = () => button.run === run && button.offsetParent;
  showText(button, run ? "Pause" : "Play");
  if (!run) return;
  if (!step(key, 1)) step(key, -Infinity);
  do {
    await sleep(PLAY_MS);
    await until(() => document.body.dataset.busy === "false" || !playing());
  } while (playing() && step(key, 1));
  if (button.run === run) button.click();
});
