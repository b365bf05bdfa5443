// "Download the file". It gives the text as it stands, and offers to add what the sliders say.

import { reading } from "./controls.mjs";
import { byId, element, onAction, save } from "./dom.mjs";
import { events, page } from "./state.mjs";
import { entries, tokens } from "./syntax.mjs";

const NAMES = { nx: "intervals in ", at: "the point's ", set: "" };

const keysOf = (kind) => Object.keys(page.fields).filter((key) => key.split(".")[0] === kind);
const isMoved = (key) => key in page.settings;
const movedKeys = () => ["set", "at", "nx", "nt", "scheme"].flatMap(keysOf).filter(isMoved);

/** A setting as a TOML number, or undefined if its box holds none. */
function numeral(key) {
  const number = Number(reading(key).replace(/^inf$/, "Infinity") || NaN);
  return Number.isNaN(number) ? undefined : String(number).replace("Infinity", "inf");
}

/** The text with `value` at this path, where the file has an entry, or undefined. */
function withEntry(text, path, value) {
  const entry = entries(text).find((own) => `${own.path}` === `${path}`);
  return entry && text.slice(0, entry.valueStart) + value + text.slice(entry.end);
}

/** The text with a key added to its grid, which may be a table, dotted keys, braces or missing. */
function withNewGridKey(text, key, value) {
  const insert = (at, addition) => text.slice(0, at) + addition + text.slice(at);
  const header = tokens(text).find(({ kind, path }) => kind === "table" && `${path}` === "grid");
  if (header) return insert(header.end, `\n${key} = ${value}`);
  const first = entries(text).find(({ path }) => path[0] === "grid");
  if (first?.path.length === 1) {
    const isEmpty = !/\w/.test(text.slice(first.valueStart, first.end));
    return insert(first.valueStart + 1, ` ${key} = ${value}${isEmpty ? "" : ","}`);
  }
  // A Markdown fence may close the model, so the new table does not go last.
  const table = tokens(text).findLast(({ kind }) => kind === "table");
  if (first || !table)
    return insert((first ?? entries(text).at(-1)).start, `grid.${key} = ${value}\n`);
  return insert(table.start, `[grid]\n${key} = ${value}\n\n`);
}

/** The text with the sliders' values for its own, and the moved settings that it cannot take. */
function withSliders(original) {
  let text = original;
  const written = [];
  for (const key of keysOf("set").filter((key) => isMoved(key) && numeral(key))) {
    const path = ["parameters", key.slice("set.".length)];
    const value = numeral(key);
    const changed = withEntry(text, [...path, "value"], value) ?? withEntry(text, path, value);
    if (changed) written.push(key);
    text = changed ?? text;
  }
  for (const name of ["at", "nt", "nx"]) {
    const keys = keysOf(name);
    if (!keys.some(isMoved) || !keys.every(numeral)) continue;
    const value = keys.length > 1 ? `[${keys.map(numeral).join(", ")}]` : numeral(keys[0]);
    text = withEntry(text, ["grid", name], value) ?? withNewGridKey(text, name, value);
    written.push(...keys);
  }
  return { text, leftOut: movedKeys().filter((key) => !written.includes(key)) };
}

function listed(keys) {
  const name = (key) => key.replace(/^(\w+)\./, (_, kind) => NAMES[kind]);
  return keys.map((key) => `${name(key)} = ${reading(key)}`).join(", ");
}

const say = (...words) => byId("download-note").replaceChildren(...words);
const download = (text) => save(new Blob([text]), `${page.name}.toml`);

onAction("download-model", () => {
  const { value } = byId("model-text");
  download(value);
  const [moved, { text }] = [movedKeys(), withSliders(value)];
  if (!moved.length) return say();
  const offer = element("button", {}, "Download with these values");
  offer.dataset.action = "download-with-sliders";
  const words = `The downloaded file leaves out what you set in the controls: ${listed(moved)}. `;
  say(words, ...(text === value ? [] : [offer]));
});
onAction("download-with-sliders", () => {
  const { text, leftOut } = withSliders(byId("model-text").value);
  download(text);
  if (!leftOut.length) return say();
  say(`The file cannot hold ${listed(leftOut)}. Give that when you solve it.`);
});
for (const type of ["change", "arrival"]) events.addEventListener(type, () => say());
