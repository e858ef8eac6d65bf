// Solutions and evaluations as elements.

import { candidateChart, marginChart } from "./charts.js";
import { element, figures, number, percent } from "./dom.js";

const MOST_ROWS = 300;
const MOST_CHIPS = 24;
const ZERO = 1e-9;
const SHOWN_ELSEWHERE = ["violated_scenarios", "violated_rows", "violation_probability"];
const VERDICTS = {
  holds: ["good", "Holds: within the allowed"],
  fails: ["bad", "Fails more often than the allowed"],
  undecided: ["", "Undecided: the interval includes the allowed"],
};

const FAMILIES = {
  cvar: "plans under CVaR limits",
  "wide cvar": "plans under wide CVaR limits with margins",
  optima: "optima at lower risks",
};

export const note = (text) => element("p", { class: "note" }, text);

function namedFields({ labelled, by_name: byName, ...fields }) {
  return { ...fields, ...labelled, ...(byName && { x: byName }) };
}

function entries(value, path = []) {
  if (value === null || typeof value !== "object") return [[path.join(", "), value]];
  const fields = typeof value.by_name === "object" ? namedFields(value) : value;
  return Object.entries(fields).flatMap(([key, item]) => entries(item, [...path, key]));
}

function chips(names) {
  const more = names.length > MOST_CHIPS ? [`and ${names.length - MOST_CHIPS} more`] : [];
  const items = [...names.slice(0, MOST_CHIPS), ...more].map((name) => element("li", {}, String(name)));
  return element("ul", { class: "chips bad" }, items);
}

function valueTable(all) {
  const rows = all.filter(([, value]) => typeof value !== "number" || Math.abs(value) > ZERO);
  const largest = rows.reduce((most, [, value]) => Math.max(most, Math.abs(value) || 0), ZERO);
  const body = rows.slice(0, MOST_ROWS).map(([name, value]) => {
    const bar = element("div", { class: value < 0 ? "negative" : "" });
    bar.style.width = `${(100 * Math.abs(value)) / largest || 0}%`;
    const cells = [element("td", { class: "meter" }, bar), element("td", {}, number(value, 4))];
    return element("tr", {}, element("th", { scope: "row" }, name), cells);
  });
  return [
    element("div", { class: "scroll" }, element("table", {}, body)),
    all.length > rows.length && note(`${all.length - rows.length} of ${all.length} are zero and not shown.`),
    rows.length > MOST_ROWS && note(`The CSV holds the other ${rows.length - MOST_ROWS}.`),
  ];
}

export function solutionView(solution) {
  const fields = Object.entries(namedFields(solution)).filter(([name]) => !SHOWN_ELSEWHERE.includes(name));
  const parts = fields.map(([name, value]) => {
    const heading = fields.length > 1 && element("h3", {}, name.replaceAll("_", " "));
    if (value === null || typeof value !== "object") return [heading, number(value)];
    const indexed = ([key, item]) => [Array.isArray(value) ? `${name}[${key}]` : key, item];
    if (name === "rejected") return [heading, value.length ? chips(value) : note("None.")];
    if (name !== "shipments") return [heading, valueTable(entries(value).map(indexed))];
    return [heading, valueTable(value.map((lane) => [`${lane.supplier} → ${lane.market}`, lane.amount]))];
  });
  return element("div", {}, parts);
}

export function givenUpView(evaluation, solution) {
  const fields = namedFields(solution);
  const parts = evaluation.chance_constraints.map((report, index) => {
    const worst = report.worst_scenarios.map(({ name }) => name);
    const listed = fields.violated_scenarios?.[index] ?? fields.violated_rows;
    const names = Array.isArray(listed) ? listed : worst;
    const share = `${percent(report.violation_probability)}, of ${percent(report.risk)} allowed`;
    return [
      evaluation.chance_constraints.length > 1 && element("h3", {}, `Chance constraint ${index}`),
      note(`${report.violated} of ${report.scenarios} scenarios fail: ${share}.`),
      marginChart(report.margins, report.violated),
      names.length < report.violated && note(`The ${names.length} worst:`),
      chips(names),
    ];
  });
  return element("div", {}, parts);
}

export function evaluationView(evaluation) {
  const parts = evaluation.chance_constraints.map((report) => {
    const [look, verdict] = VERDICTS[report.verdict];
    const interval = report.interval?.map(percent).join(" – ") ?? "none";
    const rows = report.worst_rows.map((row) => `${row.name} (${percent(row.violation_probability)})`);
    const pairs = [
      [`Fails in ${report.violated} of ${report.scenarios}`, percent(report.violation_probability)],
      [`${percent(evaluation.confidence)} interval`, interval],
    ];
    return [
      element("dl", { class: "figures" }, figures(pairs)),
      element("span", { class: `badge ${look}` }, `${verdict} ${percent(report.risk)}`),
      marginChart(report.margins, report.violated, 130),
      rows.length > 1 && note(`The rows that fail most: ${rows.join(", ")}.`),
    ];
  });
  return element("div", {}, parts, evaluation.warnings.map(note));
}

export function guaranteeView({ guarantee, statistics: { holdout } }) {
  const several = holdout.tested.length > 1;
  const records = guarantee.chance_constraints.map(({ violated, tested }, index) => {
    const where = several ? `Chance constraint ${index}: the` : "The";
    return `${where} plan fails in ${violated} of ${tested} held-out scenarios, and ${holdout.allowed[index]} may.`;
  });
  const keys = ["chosen", "passed", "not passed"].map((name) => element("span", { class: `dot ${name.split(" ")[0]}` }, name));
  return element(
    "div",
    {},
    holdout.candidates.length > 0 && [candidateChart(holdout), element("p", { class: "note" }, keys)],
    note(records.join(" ")),
  );
}

export function methodText({ method, engine, recognized, nearly_recognized: near, holdout }) {
  if (holdout) return holdout.family ? `Candidates: ${FAMILIES[holdout.family]}, tested from the safest on.` : "";
  const found = (recognized ?? []).map(
    ({ row, scenarios, risk }) => `Row ${row} is a chance constraint: ${scenarios} scenarios, risk ${percent(risk)}.`,
  );
  if (near) found.push(`Row ${near.row} is nearly a chance constraint, but ${near.reason}. The model was solved as it stands.`);
  else if (recognized?.length === 0) found.push("No chance constraint was recognised; the model was solved as it stands.");
  return [...found, `Method: ${method}${engine && engine !== method ? `, on ${engine}` : ""}.`].join(" ");
}
