// The charts, as SVG that is drawn again whenever its box changes width.

import { element, number, percent, shape } from "./dom.js";

const MARGIN = { top: 10, right: 16, bottom: 36 };
const LETTER_WIDTH = 7;
const MOST_BARS = 1000;

function ticks(values, count) {
  let low = values.reduce((a, b) => Math.min(a, b));
  let high = values.reduce((a, b) => Math.max(a, b));
  if (high - low <= 1e-9 * Math.abs(high)) {
    const room = Math.abs(high) / 10 || 0.01;
    [low, high] = [low >= 0 ? Math.max(0, low - room) : low - room, high + room];
  }
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * count >= high - low);
  const first = Math.floor(low / step + 1e-9);
  return Array.from({ length: Math.ceil(high / step - 1e-9) - first + 1 }, (_, i) => (first + i) * step);
}

const scale = (marks, from, to) => (value) => from + ((to - from) * (value - marks[0])) / (marks.at(-1) - marks[0]);

// `marks(x, y)` gives the shapes, from the functions that turn values into positions.
function chart({ title, height, xs, xEnd, ys, xName, xText, marks }) {
  const box = element("div", { class: "chart" });
  box.style.height = `${height}px`;
  const draw = (width) => {
    const [across, up] = [ticks(xs, width > 600 ? 8 : 5), ticks(ys, height > 180 ? 5 : 4)];
    const left = 12 + LETTER_WIDTH * Math.max(...up.map((tick) => number(tick, 9).length));
    const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
    const [x, y] = [scale(xEnd ? [0, xEnd] : across, left, right), scale(up, bottom, MARGIN.top)];
    const text = (words, at, down, anchor) => shape("text", { x: at, y: down, "text-anchor": anchor }, words);
    box.replaceChildren(
      shape(
        "svg",
        { width, height, role: "group", "aria-label": title },
        up.map((tick) => [
          shape("path", { class: tick === 0 ? "axis" : "grid", d: `M${left} ${y(tick)}H${right}` }),
          text(number(tick, 9), left - 8, y(tick) + 4, "end"),
        ]),
        across.filter((tick) => !(tick > xEnd)).map((tick) => text(xText(tick), x(tick), bottom + 17, "middle")),
        text(xName, (left + right) / 2, height - 3, "middle"),
        marks(x, y),
      ),
    );
  };
  const observer = new ResizeObserver(([{ contentRect }]) => {
    if (!box.isConnected) observer.disconnect();
    else if (contentRect.width) draw(contentRect.width);
  });
  observer.observe(box);
  return box;
}

export function closingChart(history) {
  const series = ["objective", "bound"].map((name) =>
    history.filter((sample) => sample[name] !== null).map((sample) => [sample.seconds, sample[name]]),
  );
  if (series.every((samples) => samples.length < 2)) return [];
  const end = history.at(-1).seconds;
  const drawn = chart({
    title: "The best solution and the bound over time",
    height: 150,
    xs: [0, end],
    ys: series.flat().map(([, value]) => value),
    xName: "seconds",
    xText: (tick) => number(tick),
    marks: (x, y) =>
      series.map((samples, index) => {
        const steps = samples.map(([at, value], i) => (i ? `H${x(at)}V${y(value)}` : `M${x(at)} ${y(value)}`));
        const look = index ? "line second" : "line";
        return steps.length > 0 && shape("path", { class: look, d: `${steps.join("")}H${x(end)}` });
      }),
  });
  const keys = ["best solution", "bound"].map((name) => element("span", { class: "key" }, name));
  return [drawn, element("p", { class: "note" }, keys)];
}

// One bar per scenario; among very many, each bar stands for the worst of its neighbours.
export function marginChart(margins, violatedCount, height = 170) {
  const span = Math.ceil(margins.length / MOST_BARS);
  const worstKept = [...margins].sort((a, b) => a - b)[violatedCount] ?? Infinity;
  const bars = [];
  for (let at = 0; at < margins.length; at += span) bars.push([at, Math.min(...margins.slice(at, at + span))]);
  return chart({
    title: "The margin by which each scenario holds or fails",
    height,
    xs: [0, margins.length],
    xEnd: margins.length,
    ys: [0, ...bars.map(([, margin]) => margin)],
    xName: "scenario; bars show its margin",
    xText: (tick) => (Number.isInteger(tick) ? number(tick) : ""),
    marks: (x, y) =>
      [false, true].map((violated) => {
        const width = Math.max(violated ? 2 : 0.5, 0.8 * (x(span) - x(0)));
        const boxes = bars
          .filter(([, margin]) => margin < worstKept === violated)
          .map(([at, margin]) => `M${x(at)} ${y(0)}V${y(margin) + (violated ? 2 : 0)}h${width}V${y(0)}z`);
        return shape("path", { class: violated ? "bars bad" : "bars", d: boxes.join("") });
      }),
  });
}

export function frontierChart(points, choose) {
  let current = null;
  const dot = (point, x, y) => {
    const words = `Risk ${percent(point.risk)}: ${number(point.objective)}, ${point.status}`;
    const select = ({ currentTarget }) => {
      currentTarget.parentNode.querySelector(".current")?.classList.remove("current");
      currentTarget.classList.add("current");
      choose((current = point));
    };
    const look = `point${point.status === "optimal" ? "" : " open"}${point === current ? " current" : ""}`;
    const keydown = (event) => event.key === "Enter" && select(event);
    const button = { role: "button", tabindex: 0, "aria-label": words, click: select, keydown };
    return shape("circle", { class: look, cx: x, cy: y, r: 4.5, ...button }, shape("title", {}, words));
  };
  return chart({
    title: "The objective against the risk",
    height: 220,
    xs: points.map((point) => point.risk),
    ys: points.map((point) => point.objective),
    xName: "risk; points show the objective",
    xText: percent,
    marks: (x, y) => [
      shape("polyline", { class: "line", points: points.map((p) => `${x(p.risk)},${y(p.objective)}`).join(" ") }),
      points.map((point) => dot(point, x(point.risk), y(point.objective))),
    ],
  });
}

// With several chance constraints, a candidate stands at the largest share of a risk that it uses.
export function candidateChart({ candidates, tested, allowed, risks }) {
  const several = risks.length > 1;
  const rate = (counts) => Math.max(...counts.map((count, i) => count / tested[i] / (several ? risks[i] : 1)));
  const limits = several ? [[1, "risk"]] : [[rate(allowed), "pass mark"], [risks[0], "risk"]];
  const dot = ({ objective, violated, passed, chosen }, x, y) => {
    const look = chosen ? "chosen" : passed ? "passed" : "not";
    const words = `${number(objective)}: fails in ${violated.map((count, i) => `${count} of ${tested[i]}`).join(", ")}`;
    const place = { cx: x(rate(violated)), cy: y(objective), r: chosen ? 7 : 3.5 };
    return shape("circle", { class: `candidate ${look}`, ...place }, shape("title", {}, words));
  };
  return chart({
    title: "The candidates' objective against their risk in the held-out scenarios",
    height: 200,
    xs: [0, ...limits.map(([at]) => at), ...candidates.map(({ violated }) => rate(violated))],
    ys: candidates.map(({ objective }) => objective),
    xName: `${several ? "share of the risk used" : "held-out risk"}; points show the objective`,
    xText: percent,
    marks: (x, y) => [
      limits.map(([at, name], index) => {
        const [side, anchor] = x(at) - x(0) > LETTER_WIDTH * name.length ? [-5, "end"] : [5, "start"];
        return [
          shape("path", { class: "limit", d: `M${x(at)} ${MARGIN.top}V${200 - MARGIN.bottom}` }),
          shape("text", { x: x(at) + side, y: MARGIN.top + 12 + 14 * index, "text-anchor": anchor }, name),
        ];
      }),
      [...candidates].sort((a, b) => a.chosen - b.chosen).map((candidate) => dot(candidate, x, y)),
    ],
  });
}
