// The coloured copy of the model file. It lies under the text area, whose own letters are clear,
// and wraps as it does. So typing, undo and screen readers are the browser's own.

import { byId, element } from "./dom.mjs";
import { stretches } from "./syntax.mjs";

/** Each line of the text as a list of [kind, letters]. */
function colouredLines(text) {
  const lines = [[]];
  const add = (kind, letters) => {
    for (const [index, part] of letters.split("\n").entries()) {
      if (index) lines.push([]);
      if (part) lines.at(-1).push([kind, part]);
    }
  };
  let done = 0;
  for (const { kind, start, end } of stretches(text)) {
    add("", text.slice(done, start));
    add(kind, text.slice(start, end));
    done = end;
  }
  add("", text.slice(done));
  return lines;
}

/** Underline the word that the message cites, or the whole line if it cites none of its words. */
function withFault(parts, message) {
  const cited = message.match(/'([^']+)'/)?.[1];
  const isCited = ([, letters]) => letters === cited || cited?.endsWith(`.${letters}`);
  const wrong = parts.some(isCited) ? isCited : ([kind]) => kind !== "comment";
  return parts.map((part) => (wrong(part) ? [`${part[0]} wrong`, part[1]] : part));
}

export function highlight(text, fault) {
  const copy = byId("coloured");
  const old = [...copy.children];
  const lines = colouredLines(text);
  for (const [index, plain] of lines.entries()) {
    const faulty = index + 1 === fault?.line;
    const parts = faulty ? withFault(plain, fault.message) : plain;
    const source = JSON.stringify([faulty, parts]);
    if (old[index]?.source === source) continue;
    const line = element("div", { source, className: faulty ? "faulty" : "" });
    for (const [className, letters] of parts) line.append(element("span", { className }, letters));
    if (old[index]) old[index].replaceWith(line);
    else copy.append(line);
  }
  for (const line of old.slice(lines.length)) line.remove();
}

/** Where the letter just before this offset is drawn. */
export function rectangleAt(text, offset) {
  const before = text.slice(0, offset).split("\n");
  const line = byId("coloured").children[before.length - 1];
  let column = before.at(-1).length;
  for (const { firstChild: letters } of line.children) {
    if (column > 0 && column <= letters.length) {
      const range = new Range();
      range.setStart(letters, column - 1);
      range.setEnd(letters, column);
      return range.getBoundingClientRect();
    }
    column -= letters.length;
  }
  return line.getBoundingClientRect();
}
