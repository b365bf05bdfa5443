// The import dialog's other choices. The rare ones lie under "More" until the reader asks for one.

import { byId, element } from "./dom.mjs";
import { page } from "./state.mjs";

const ENCODINGS = {
  "utf-8": "UTF-8",
  "windows-1252": "Western (Windows-1252)",
  "utf-16le": "UTF-16 (Excel's Unicode text)",
  "utf-16be": "UTF-16, big-endian",
  "windows-1250": "Central European (Windows-1250)",
  "windows-1251": "Cyrillic (Windows-1251)",
  macintosh: "Mac Roman",
  shift_jis: "Japanese (Shift JIS)",
  gb18030: "Chinese (GB 18030)",
  big5: "Chinese (Big5)",
  "euc-kr": "Korean (EUC-KR)",
};
const UNSAID = { "": "As the cells show" };
const KEYS = ["unit", "start", "decimal", "dayfirst", "gaps", "between", "outside"];

const control = (key) => byId(`import-${key}`);
export const chosen = (key) => control(key)?.value.trim();

function menu(key, label, options) {
  const listed = Object.entries(options).map(([value, text]) => new Option(text, value));
  return element("label", {}, label, element("select", { id: `import-${key}` }, ...listed));
}

function box(key, label, placeholder = "") {
  const properties = { id: `import-${key}`, placeholder, spellcheck: false, autocomplete: "off" };
  return element("label", {}, label, element("input", properties));
}

/** `given` has the texts with which some of them start. */
export function showChoices(given, isFile) {
  const units = Object.fromEntries(page.vocabulary.units.map((unit) => [unit, `${unit}s`]));
  const rare = [
    menu("unit", "Count dates and times in", { "": "(no unit)", ...units }),
    box("start", "Count from", "the earliest"),
    menu("dayfirst", "Dates", { ...UNSAID, true: "Day first", false: "Month first" }),
    menu("decimal", "Decimal mark", { ...UNSAID, ".": "Point: 1.5", ",": "Comma: 1,5" }),
    menu("gaps", "Rows with no value", { "": "Refuse", skip: "Skip" }),
    box("outside", "Beyond the points", "hold, linear or a number"),
    ...(isFile ? [menu("encoding", "Encoding", ENCODINGS)] : []),
  ];
  const between = { linear: "Straight lines", steps: "Steps", smooth: "A smooth curve" };
  const usual = [box("name", "Name"), menu("between", "Between the points", between)];
  const more = element("div", { className: "choices" }, ...rare);
  byId("import-choices").replaceChildren(
    element("div", { id: "import-usual", className: "choices" }, ...usual),
    element("details", {}, element("summary", {}, "More"), more),
  );
  for (const [key, text] of Object.entries(given)) {
    if (!text) continue;
    control(key).value = text;
    bringOut(key);
  }
}

function bringOut(key) {
  const label = control(key)?.closest("details label");
  if (label && !label.closest("details").open) byId("import-usual").append(label);
}

/** Shows and marks the choice with this key, and no other. */
export function askFor(key) {
  bringOut(key);
  for (const own of [...KEYS, "encoding"]) control(own)?.setAttribute("aria-invalid", own === key);
}

/** The keys of a table that have been chosen here. */
export function chosenKeys() {
  const said = Object.fromEntries(KEYS.map((key) => [key, chosen(key) || undefined]));
  return { ...said, dayfirst: said.dayfirst && said.dayfirst === "true" };
}
