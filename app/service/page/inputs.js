// The files that make up the problem. A small JSON model lives in the editor; the rest stay files.

import { acceptFiles, byId, element } from "./dom.js";

const LARGEST_EDITED = 200_000;
const isTable = (file) => /(\.(csv|tsv|xlsx?)(\.gz|\.zip)?|_csv\.zip)$/i.test(file.name);
const isSmpsPart = (file) => /\.(core?|time?|sto(ch?)?)(\.gz)?$/i.test(file.name);
const asFiles = (texts = {}) => Object.entries(texts).map(([name, text]) => new File([text], name));

let examples = [];
let example = null;
let files = [];

function show() {
  const remove = (file) => () => {
    files = files.filter((other) => other !== file);
    if (!files.length) byId("editor").hidden = false;
    show();
  };
  const chip = (file) => {
    const button = { type: "button", class: "link", "aria-label": `Remove ${file.name}`, click: remove(file) };
    return element("li", {}, file.name, element("button", button, "×"));
  };
  byId("chosen").replaceChildren(...files.map(chip));
  byId("example").value = example ? examples.indexOf(example) : "";
  byId("pick-field").hidden = !files.some((file) => /\.(txt|sto(ch)?)$/i.test(file.name));
}

function edit(text) {
  byId("editor").hidden = text === null;
  byId("model").value = text ?? "";
}

function useExample(chosen) {
  example = chosen;
  files = asFiles(example.tables);
  edit(example.model);
  show();
}

async function editableText(file) {
  if (!/\.json$/i.test(file.name) || file.size > LARGEST_EDITED) return null;
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(await file.arrayBuffer());
  } catch {
    return null; // another encoding, which the service can read
  }
}

// Tables join the model at hand, or else the portfolio model. A model replaces the one before it.
async function take(dropped) {
  const own = example ? [] : files.filter((file) => !dropped.some(({ name }) => name === file.name));
  if (dropped.every(isTable)) {
    if (!byId("model").value.includes('"table"')) edit(examples[0].model);
    const wanted = new Set(byId("model").value.match(/"table"\s*:\s*"[^"]*"/g));
    files = [...(wanted.size > 1 ? own.filter(isTable) : []), ...dropped];
  } else {
    const texts = await Promise.all(dropped.map(editableText));
    const edited = texts.findIndex((text) => text !== null);
    const text = texts[edited] ?? null;
    const needsTables = text?.includes('"table"') && !dropped.some(isTable);
    const kept = own.filter(needsTables ? isTable : (file) => isSmpsPart(file) && dropped.every(isSmpsPart));
    files = [...kept, ...dropped.filter((_, index) => index !== edited)];
    edit(text);
  }
  example = null;
  show();
}

export function currentInputs() {
  const model = byId("editor").hidden ? [] : [new File([byId("model").value], "model.json")];
  const query = {};
  if (byId("risk").value) query.risk = byId("risk").value / 100;
  if (!byId("pick-field").hidden && byId("pick").value) query.pick = byId("pick").value.trim();
  return { files: [...model, ...files], query, fresh: asFiles(example?.fresh) };
}

// Fresh tables stand in for those of the same name, or for all; anything else is a problem of its own.
export function withFresh(inputs, fresh) {
  if (!fresh.every(isTable)) return fresh;
  const isReplaced = (file) => fresh.some(({ name }) => name === file.name);
  const byName = inputs.files.some(isReplaced);
  return [...inputs.files.filter((file) => !(byName ? isReplaced(file) : isTable(file))), ...fresh];
}

export function startInputs(offered) {
  examples = offered;
  const options = examples.map(({ title }, index) => element("option", { value: index }, title));
  byId("example").append(element("option", { value: "", hidden: "" }, "Your own files"), ...options);
  byId("example").addEventListener("change", ({ target }) => useExample(examples[target.value]));
  acceptFiles(byId("drop"), byId("files"), take);
  acceptFiles(document.documentElement, element("input"), take);
  useExample(examples[0]);
}
