// Wires the page together: solve, trace the frontier, and check out of sample.

import { closingChart, frontierChart } from "./charts.js";
import { acceptFiles, byId, element, figures, number, percent, save } from "./dom.js";
import { currentInputs, startInputs, withFresh } from "./inputs.js";
import { call, follow, send, upload } from "./service.js";
import { evaluationView, givenUpView, guaranteeView, methodText, note, solutionView } from "./views.js";

let offers = {}; // by kind: whether it has an evaluation and a frontier
const LOOKS = { optimal: "good", infeasible: "bad", unbounded: "bad", failed: "bad" };
const LIMITS = { time: "time limit", stopped: "stopped", memory: "out of memory" };
const IN_SAMPLE = "The risk holds for these scenarios alone. For one that holds on new data, set a confidence.";

let solved = null; // the inputs, stored problem and job of the last solve
let shown = null; // the solution on show, and its risk if it comes from the frontier
let running = null;

const reveal = (ids, visible) => ids.forEach((id) => (byId(id).hidden = !visible));
const enable = (ids, enabled) => ids.forEach((id) => (byId(id).disabled = !enabled));

// Runs a user's action and shows its error, in `box` if there is one.
const guarded = (action, box) => async (event) => {
  event?.preventDefault?.();
  byId("error").hidden = true;
  try {
    await action(event);
  } catch (error) {
    if (box) return byId(box).replaceChildren(element("p", { class: "notice", role: "alert" }, error.message));
    byId("error").textContent = error.message;
    byId("error").hidden = false;
    byId("error").scrollIntoView({ block: "nearest" });
  }
};

async function exclusively(action) {
  enable(["solve", "trace"], false);
  try {
    return await action();
  } finally {
    running = null;
    enable(["solve", "trace"], true);
    enable(["stop"], false);
  }
}

function confidenceOptions() {
  const { value } = byId("confidence");
  return value ? { confidence: Number((value / 100).toPrecision(12)), holdout: byId("holdout").value } : {};
}

async function runJob(path, stored, more, report) {
  const options = { ...stored.options, time_limit: Number(byId("time-limit").value) };
  running = await call(path, { problem_id: stored.id, options, ...more });
  enable(["stop"], true);
  const job = await follow(running, report);
  if (job.error) throw new Error(job.error.detail);
  return job;
}

function showProgress(job, history) {
  const { result } = job;
  const progress = result ? { ...result, seconds: result.statistics.seconds } : job.progress;
  if (progress && progress.seconds !== history.at(-1)?.seconds) history.push(progress);
  const status = result?.status ?? job.state;
  byId("status").textContent = result?.limit ? `${status}, ${LIMITS[result.limit]}` : status;
  byId("status").className = `badge ${result?.guarantee && result.solution ? "good" : (LOOKS[status] ?? "")}`;
  const records = result?.guarantee?.chance_constraints;
  const proof = records
    ? [
        ["Risk on new data", records.map(({ risk }) => `≤ ${percent(risk)}`).join(", ") || "–"],
        ["Confidence", percent(result.guarantee.confidence)],
      ]
    : [
        ["Bound", number(progress?.bound)],
        ["Gap", percent(progress?.gap)],
      ];
  const pairs = [
    ["Objective", number(progress?.objective)],
    ...proof,
    ["Time", progress ? `${progress.seconds.toFixed(2)} s` : "–"],
  ];
  byId("figures").replaceChildren(...figures(pairs));
  byId("closing").replaceChildren(...closingChart(history));
}

async function showSolution(solution, risk) {
  const mine = (shown = { solution, risk });
  byId("plan-title").textContent = risk === undefined ? "Solution" : `Solution at risk ${percent(risk)}`;
  byId("solution").replaceChildren(solutionView(solution));
  byId("evaluation").replaceChildren(note("The same model with other data: does this plan still hold?"));
  reveal(["plan"], true);
  if (!offers[solved.stored.kind].evaluation) return;
  try {
    const evaluation = await evaluate(solved.inputs.files, risk === undefined ? solved.stored : null);
    if (mine !== shown) return;
    byId("given-up").replaceChildren(givenUpView(evaluation, solution));
    reveal(["scenarios", "check"], true);
    if (!solved.job.result.guarantee) byId("promise").replaceChildren(note(IN_SAMPLE));
  } catch (error) {
    if (error.status !== 422) throw error; // a problem without scenarios has nothing to give up
  }
}

async function evaluate(files, stored = null) {
  const { solution, risk } = shown;
  stored ??= await upload(files, { ...solved.inputs.query, ...(risk !== undefined && { risk }) });
  const evaluation = await call("evaluate", { problem_id: stored.id, solution, margins: true });
  return { ...evaluation, warnings: stored.warnings };
}

function showFrontier(job) {
  const all = job.result?.solution?.points ?? [];
  const points = all.filter((point) => point.objective !== null);
  const missing = all.filter((point) => point.objective === null).map((p) => `${percent(p.risk)} is ${p.status}`);
  const choose = guarded((point) => showSolution(point.solution, point.risk));
  const download = guarded(async () => save(await (await send(`jobs/${job.id}/result.csv`)).blob(), "frontier.csv"));
  const hollow = points.some((point) => point.status !== "optimal") ? " Hollow ones are not proved optimal." : "";
  const link = element("button", { type: "button", class: "link", click: download }, "CSV");
  const parts = points.length
    ? [frontierChart(points, choose), element("p", { class: "note" }, `Choose a point for its plan.${hollow} `, link)]
    : [note(`No level has a solution: ${job.result?.status ?? job.state}.`)];
  byId("frontier-chart").replaceChildren(...parts, note(missing.join(", ")));
}

async function solve() {
  const inputs = currentInputs();
  reveal(["run", "plan", "scenarios", "frontier", "check", "warnings"], false);
  shown = null;
  const stored = await upload(inputs.files, inputs.query);
  const history = [];
  byId("method").textContent = byId("promise").textContent = "";
  enable(["save-csv", "save-json", "save-model"], false);
  const options = { ...stored.options, ...confidenceOptions() };
  const job = await runJob("solve", { ...stored, options }, {}, (latest) => {
    showProgress(latest, history);
    if (byId("run").hidden) {
      reveal(["welcome"], false);
      reveal(["run"], true);
      byId("run").scrollIntoView({ block: "nearest" });
    }
  });
  solved = { inputs, stored, job };
  if (!job.result) return;
  const warnings = [...new Set([...stored.warnings, ...job.result.warnings])];
  byId("warnings").replaceChildren(...warnings.map((warning) => element("li", {}, warning)));
  byId("method").textContent = methodText(job.result.statistics);
  if (job.result.statistics.holdout) byId("promise").replaceChildren(guaranteeView(job.result));
  byId("frontier-chart").replaceChildren(note("Solve at each level to see what the risk costs."));
  const isFrontier = stored.kind === "frontier";
  reveal(["warnings"], warnings.length > 0);
  reveal(["sample"], inputs.fresh.length > 0);
  reveal(["levels"], !isFrontier);
  reveal(["frontier"], isFrontier || (offers[stored.kind].frontier && job.result.statistics.recognized?.length !== 0));
  enable(["save-csv", "save-json", "save-model"], true);
  if (isFrontier) showFrontier(job);
  else if (job.result.solution) await showSolution(job.result.solution);
}

async function trace() {
  const words = byId("risks").value.split(/[\s;%]+|,(?!\d)/).filter(Boolean);
  const levels = words.flatMap((word) => (words.length === 1 ? word.split(",") : word.replace(",", ".")));
  if (!levels.every((level) => level >= 0 && level < 100)) {
    throw new Error("Write the levels as percentages below 100, with spaces between them: 0 2.5 5");
  }
  const risks = levels.map((level) => Number((level / 100).toPrecision(12)));
  const report = ({ state, progress }) =>
    byId("frontier-chart").replaceChildren(note(progress ? `Best so far: ${number(progress.objective)}` : state));
  const options = { ...solved.stored.options, start: undefined, confidence: undefined, holdout: undefined };
  showFrontier(await runJob("frontier", { ...solved.stored, options }, { risks }, report));
}

async function check(fresh) {
  const mine = shown;
  const evaluation = await evaluate(withFresh(solved.inputs, fresh));
  if (mine === shown) byId("evaluation").replaceChildren(evaluationView(evaluation));
}

const downloads = {
  "save-csv": async () => [await (await send(`jobs/${solved.job.id}/result.csv`)).blob(), "result.csv"],
  "save-json": async () => [new Blob([JSON.stringify(solved.job.result)]), "result.json"],
  "save-model": async () => [await (await send("export", { problem_id: solved.stored.id })).blob(), "model.mps"],
};
for (const [id, make] of Object.entries(downloads)) {
  byId(id).addEventListener("click", guarded(async () => save(...(await make()))));
}
byId("problem").addEventListener("submit", guarded(() => exclusively(solve)));
byId("levels").addEventListener("submit", guarded(() => exclusively(trace), "frontier-chart"));
byId("confidence").addEventListener("input", ({ target }) => enable(["holdout"], target.value !== ""));
byId("stop").addEventListener("click", guarded(() => running && call(`jobs/${running.id}/stop`, {})));
byId("sample").addEventListener("click", guarded(() => check(solved.inputs.fresh), "evaluation"));
acceptFiles(byId("fresh-drop"), byId("fresh"), guarded(check, "evaluation"));
await guarded(async () => {
  offers = await call("page/kinds.json");
  startInputs(await call("page/examples.json"));
})();
