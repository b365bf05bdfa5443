// Reads a model file well enough to colour it and to complete its words. The text may be half
// typed, so nothing here can fail. Whether it is right is for the server to say.

// The keys whose strings are words for people. Every other string is a formula.
const PROSE = /^(title|description|source|field|group|message|symbol|\w*label)$/;
const DEEPEST = 10; // No key lies deeper, and thousands of open brackets must not slow the page.
const TOKEN = new RegExp(
  [
    /(?<comment>#.*)/,
    /^[ \t]*(?<table>\[\[?[\p{L}\p{M}\d_. -]*\]{0,2})(?=[ \t]*(?:#|$))/u,
    /(?<key>[\p{L}\p{M}\d_.-]{1,200}|"[^"\n]*")(?=[ \t]*=)/u,
    /(?<string>"""(?:\\[\s\S]?|[^\\])*?(?:"{3,5}|(?![\s\S]))|'''[\s\S]*?(?:'{3,5}|(?![\s\S]))|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?)/,
    /(?<number>\d[\d_.]*(?:[eE][+-]?\d+)?|\b(?:inf|true|false)\b)/,
    /(?<word>[\p{L}_][\p{L}\p{M}\d_]*)/u,
    /(?<bracket>[[\]{}])/,
  ]
    .map((part) => part.source)
    .join("|"),
  "gmu",
);
const IN_FORMULA = /(?<number>\d[\d.]*(?:[eE][+-]?\d+)?)|[\p{L}_][\p{L}\p{M}\d_]*/gu;
const IN_CELLS = /(?<number>(?<![\p{L}\d])[-−]?\d[\d.,]*(?:[eE][+-]?\d+)?%?)|#N\/A|\p{L}+/gu;
const LONGEST_TITLE = 200;

/** The names in a dotted key, spelt as the server spells them. */
const partsOf = (key) => key.replaceAll('"', "").normalize("NFKC").split(".");

/**
 * The text's tokens in order, each as { kind, start, end, text, path, depth }. The path lists the
 * tables and keys that lead to the token, such as ["states", "x", "drift"]. A key's path includes
 * it. The depth counts the brackets that are open after it.
 */
export function tokens(text) {
  const found = [];
  const open = []; // the path at each bracket that is still open
  let table = [];
  let path = [];
  for (const match of text.matchAll(TOKEN)) {
    let [kind, word] = Object.entries(match.groups).find(([, part]) => part !== undefined);
    const end = match.index + match[0].length;
    // Inside a list, a line such as [1] is a row of a matrix.
    if (kind === "table" && open.length && !/\p{L}/u.test(word)) {
      kind = "number";
      if (word.endsWith("]]")) open.pop();
    } else if (kind === "table") {
      open.length = 0;
      table = partsOf(word.replace(/[[\] ]/g, ""));
      path = table;
    } else if (kind === "key") path = [...(open.at(-1) ?? table), ...partsOf(word)].slice(-DEEPEST);
    else if (kind === "word") path = open.at(-1) ?? table;
    else if (kind === "string" && path[0] === "tables" && path[2] === "text") kind = "cells";
    else if (kind === "string" && !PROSE.test(path.at(-1))) kind = "formula";
    else if (kind === "bracket" && "[{".includes(word)) open.push(path);
    else if (kind === "bracket") path = open.pop() ?? table;
    found.push({ kind, start: end - word.length, end, text: word, path, depth: open.length });
  }
  return found;
}

/** The stretches to colour, as { kind, start, end }. Formulas and cells have parts of their own. */
export function stretches(text) {
  return tokens(text).flatMap((token) => {
    const parts = { formula: IN_FORMULA, cells: IN_CELLS }[token.kind];
    if (!parts) return token;
    return [...token.text.matchAll(parts)].map((match) => {
      const start = token.start + match.index;
      const end = start + match[0].length;
      const word = token.kind === "cells" ? "string" : text[end] === "(" ? "function" : "name";
      return { kind: match.groups.number ? "number" : word, start, end };
    });
  });
}

/** Each `key = value` as { path, start, valueStart, end }, with those inside braces too. */
export function entries(text) {
  const found = tokens(text);
  return found.flatMap(({ kind, path, start, end, depth }, index) => {
    if (kind !== "key") return [];
    const valueStart = end + text.slice(end).match(/^[ \t]*=[ \t]*/)[0].length;
    let last = index + 1;
    const isWhole = found[last]?.start === valueStart && /^["'[{]/.test(found[last].text);
    while (isWhole && found[last].depth > depth && found[last + 1]) last++;
    const bare = text
      .slice(valueStart)
      .match(/^[^,}#\n]*/)[0]
      .trimEnd();
    return { path, start, valueStart, end: isWhole ? found[last].end : valueStart + bare.length };
  });
}

/** The model's title, even if the rest of the text is unsound. */
export function titleOf(text) {
  const written = text.match(/^[ \t]*title[ \t]*=[ \t]*(["'“„‘][\s\S]{0,1000})/m)?.[1] ?? "";
  const string = /^["']/.test(written)
    ? tokens(written)[0].text
    : written.match(/^.[^“”’\n]*/)?.[0];
  let title = (string ?? "").replace(/^("""|'{3}|.)([\s\S]*?)\1?$/, "$2");
  if (written.startsWith('"'))
    title = title.replace(/\\(?:u[\da-fA-F]{4}|["\\nt]|\s+)/g, unescaped);
  return title.trim().slice(0, LONGEST_TITLE) || "Untitled model";
}

const unescaped = (sequence) => (/\s/.test(sequence) ? "" : JSON.parse(`"${sequence}"`));
