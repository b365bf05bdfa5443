// Finds a new table of the model file its name.

import { page } from "./state.mjs";
import { entries, stretches, tokens } from "./syntax.mjs";
import { holdsData, tableOf } from "./table_edits.mjs";

const CALLED = /(?<![\p{L}\p{M}\d_.])[\p{L}_][\p{L}\p{M}\d_]*(?=\s*\()/gu;
const RESERVED = ["t", "V", "e", "and", "or", "not"];

function freshName(text, wanted) {
  const { functions, constants } = page.vocabulary;
  const words = stretches(text)
    .filter(({ kind }) => !["comment", "string"].includes(kind))
    .flatMap(({ start, end }) => text.slice(start, end).split(/[^\p{L}\d_]+/u));
  const taken = new Set([...words, ...functions, ...constants, ...RESERVED]);
  const plain = wanted.toLowerCase().normalize("NFKD").replace(/\p{M}/gu, "");
  const stem = plain.match(/[a-z][a-z\d]*(?:[ _-]+[a-z\d]+){0,2}/)?.[0].replace(/[ _-]+/g, "_");
  const base = stem?.slice(0, 24) ?? "data";
  let name = base;
  for (let count = 2; taken.has(name); count++) name = `${base}${count}`;
  return name;
}

/** The name of a table that the file calls for and has no data for, if it is clear which is meant. */
function awaitedName(text, wanted) {
  const found = tokens(text);
  const called = found
    .filter(({ kind }) => kind === "formula")
    .flatMap((token) => token.text.normalize("NFKC").match(CALLED) ?? [])
    .filter((name) => ![...page.vocabulary.functions, ...RESERVED].includes(name));
  const headed = found.filter(({ kind }) => kind === "table").map(tableOf);
  const filled = entries(text).filter(holdsData).map(tableOf);
  const awaited = [...new Set([...called, ...headed])].filter(
    (name) => name && !filled.includes(name),
  );
  const words = (name) =>
    `_${name
      .normalize("NFKC")
      .toLowerCase()
      .replace(/[^\p{L}\d]+/gu, "_")}_`;
  const named = awaited.filter((name) => words(wanted).includes(words(name)));
  // With no likeness of names, fee(1 + x) is more likely a product that lacks its *.
  const own = found
    .filter(({ path }) => path[0] !== "tables")
    .flatMap(({ path }) => path.slice(1, 2));
  const strange = awaited.filter((name) => !own.includes(name));
  const [longest] = named.sort((one, other) => other.length - one.length);
  return longest ?? (strange.length === 1 ? strange[0] : undefined);
}

export const nameFor = (text, wanted) => awaitedName(text, wanted) ?? freshName(text, wanted);
