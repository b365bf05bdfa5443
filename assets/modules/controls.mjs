// Sliders, boxes, menus and buttons: from the user to the settings, and back.

import { all, byId, element, isShown, onAction, setProps, showText, sleep, until } from "./dom.mjs";
import { change, motion, page, setting } from "./state.mjs";

const PLAY_MS = 700;
const THUMB_PIXELS = 16;

const scenarioKeys = () => Object.keys(page.fields).filter((key) => page.fields[key].scenario);

/** A setting as the server read it: "0.45" for "0,45". */
export function reading(key) {
  const [typed, read] = page.fields[key]?.reading ?? [];
  return typed === setting(key) ? read : setting(key);
}

const CONTROLS = ".field :is(input, select)";
const keyOf = (control) => control.closest(".field").dataset.field;
const position = (field, text) => `${text} ${field.stops ?? [field.min, field.max]}`;

/** The text that each box holds and the position of each slider, as far as Dash has been told. */
const told = new WeakMap();
const beingTyped = new WeakSet();
let grabbed; // the control on which the pointer last went down

function showSlider(slider, field, text) {
  const value = text === "inf" ? Infinity : Number(text || NaN);
  slider.setAttribute("aria-valuetext", text);
  if (Number.isNaN(value) || told.get(slider) === position(field, text)) return;
  told.set(slider, position(field, text));
  if (field.stops) {
    const max = field.stops.length - 1;
    const below = field.stops.filter((stop) => stop < value).length;
    setProps(slider.id, { min: 0, max, step: 1, value: Math.min(below, max) });
  } else {
    // A typed value may lie beyond the slider's ends. They move out to hold it.
    const held = field.elastic && Number.isFinite(value) ? value : field.min;
    const [min, max] = [Math.min(field.min, held), Math.max(field.max, held)];
    setProps(slider.id, { min, max, step: field.step, value: Math.min(value, max) });
  }
}

function showBox(box, text) {
  if (beingTyped.has(box) || told.get(box) === text) return;
  told.set(box, text);
  setProps(box.id, { value: text });
}

export function showControls() {
  for (const control of all(CONTROLS)) {
    const key = keyOf(control);
    if (!page.fields[key]) continue;
    if (control.type === "range") showSlider(control, page.fields[key], reading(key));
    else if (control.type === "text") showBox(control, reading(key));
    else control.value = reading(key);
  }
}

function commit(control) {
  const key = keyOf(control);
  const field = page.fields[key];
  const sliding = control.type === "range";
  const text = sliding && field.stops ? String(field.stops[control.value]) : control.value;
  beingTyped.delete(control);
  // What the user has just set is not set again, so a slider never moves under their hand.
  told.set(control, sliding ? position(field, text) : text);
  const followers = Object.keys(page.fields).filter((other) => page.fields[other].follows === key);
  const resets = Object.fromEntries(followers.map((other) => [other, null]));
  change({ ...resets, [key]: text.trim() }, sliding ? key : undefined);
}

/** Listens while the event is on its way down, so that a request leaves before React renders. */
function onControl(type, handle) {
  const listener = ({ target }) => target.matches?.(CONTROLS) && handle(target);
  document.addEventListener(type, listener, { capture: true });
}

onControl("input", (control) => {
  if (control.type === "range") return commit(control);
  beingTyped.add(control);
  told.set(control, control.value);
});
onControl("change", (control) => control.type !== "range" && commit(control));
onControl("focusout", (control) => beingTyped.delete(control));
onControl("pointerdown", (control) => {
  motion.dragging = control.type === "range";
  grabbed = control;
});
// A new version of the model rebuilds the sliders, and the browser then forgets a drag.
addEventListener("pointermove", ({ clientX }) => {
  const slider = motion.dragging && !grabbed.isConnected && byId(grabbed.id);
  const field = slider && page.fields[keyOf(slider)];
  if (!field) return;
  const { left, width } = slider.getBoundingClientRect();
  const share = (clientX - left - THUMB_PIXELS / 2) / (width - THUMB_PIXELS);
  const { min = 0, max = field.stops.length - 1, step = 1 } = field;
  const value = min + share * (max - min);
  const rounded = element("input", { type: "range", min, max, step, value }).value;
  change({ [keyOf(slider)]: String(field.stops?.[rounded] ?? rounded) }, keyOf(slider));
});
for (const release of ["pointerup", "pointercancel", "blur"]) {
  addEventListener(release, () => {
    if (!motion.dragging) return;
    motion.dragging = false;
    change({});
  });
}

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
  const run = button.run ? null : Symbol();
  button.run = run;
  const playing = () => button.run === run && isShown(button);
  showText(button, run ? "Pause" : "Play");
  if (!run) return;
  if (!step(key, 1)) step(key, -Infinity);
  do {
    await sleep(PLAY_MS);
    await until(() => document.body.dataset.busy === "false" || !playing());
  } while (playing() && step(key, 1));
  if (button.run === run) button.click();
});
