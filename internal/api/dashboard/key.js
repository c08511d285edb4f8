import { ask } from "./api.js";
import { Chart } from "./chart.js";
import { byId, Card, el, explain, inputById, onSubmit, setChildren, setText, showName } from "./dom.js";
import { amount, fromStandby, interval, length, parseAmount, range, time } from "./format.js";
import { Poll } from "./poll.js";
import { addsUp, linesFor, shapeOf, stepsFor } from "./shape.js";

/** @import { Measure, Settings, Since, Sum } from "./api.js" */
/** @import { Interval, View } from "./view.js" */

export const keyCard = new Card("key");

/** @param {View} view */
export function startKey(view) {
  const { settings } = view;
  const { job, measure } = view.choice;
  const title = measure.name === "sum" ? "Sum" : measure.name;
  const selectable = measure.series && !settings.count;
  byId("since").hidden = !addsUp(measure);
  setText(byId("no-series"), job.periods.length === 0
    ? "This measure has no chart. A min, max or distinct answers only windows that end now."
    : `A min, max or distinct is charted by whole periods (${job.periods.map((p) => p.name).join(", ")}). Choose a window that holds at least two.`);
  if (measure.kind !== "sum") setText(byId("drag-hint"), "Drag across the chart to measure an interval");
  /** @type {Interval | null} */
  let selection = null;
  /** @type {string | null} */
  let target = null;
  let shownKey = "";

  /** @param {Interval | null} chosen */
  const select = (chosen) => {
    selection = chosen;
    chart.select(chosen);
    byId("selection").hidden = !chosen;
    byId("drag-hint").hidden = Boolean(chosen) || !selectable;
    setText(byId("selection-text"), "Summing…");
    selectionPoll.now();
  };
  const chart = new Chart(settings, selectable ? select : null);

  const seriesPoll = new Poll(async () => {
    const { key, span, spanId, length: window } = view;
    if (!key) return;
    try {
      const steps = stepsFor(window, settings, job, measure);
      const series = steps && (await ask("series", { key, ...span, ...steps }));
      const sum = series ?? (await ask("sum", { key, ...span }));
      if (key !== view.key) return;
      showName(byId("key-name"), key);
      if (sum.partitions.length === 0) return keyCard.empty("This key has no events within the horizon. Keys must match exactly.");
      keyCard.ready(spanId + key);
      renderHeadline(sum, settings, measure);
      byId("chart").hidden = byId("under").hidden = !series;
      byId("no-series").hidden = Boolean(series);
      if (!series) return;
      const per = /^\d/.test(steps.step) ? length(series.step, settings) : steps.step;
      const shape = shapeOf(series, window, settings, measure);
      const joined = shape.slice(1, -1).some((step) => step.to - step.from >= 2 * series.step);
      setText(byId("legend-step"), `${title} per ${per}`);
      setText(byId("legend-note"), joined ? "· Wider steps show their mean" : "");
      byId("chart").setAttribute("aria-label", `Chart of this key's ${measure.name} per ${per}`);
      chart.show(series, shape, linesFor(series.step, job, measure));
    } catch (error) {
      if (key !== view.key) return;
      showName(byId("key-name"), key);
      keyCard.fail(error, spanId + key);
    }
  }, 1000);

  const selectionPoll = new Poll(async () => {
    const asked = selection;
    if (!asked) return;
    const answer = await ask("sum", { key: view.key, from: String(asked.from), to: String(asked.to) }).then(
      (sum) => [el("span", "muted", `${interval(asked.from, asked.to)} ${measure.kind === "sum" ? "sums to" : "gives"} `), el("b", "", range(sum, settings.value_scale))],
      (error) => [el("span", "bad", explain(error))],
    );
    if (asked === selection) setChildren(byId("selection-text"), answer);
  }, 2000);

  const sincePoll = new Poll(async () => {
    const [key, asked] = [view.key, target];
    if (asked === null) return;
    const answer = await ask("since", { key, amount: asked }).then((since) => describeSince(since, settings), explain);
    if (asked === target && key === view.key) setText(byId("since-answer"), answer);
  }, 2000);

  onSubmit("since", () => {
    const { value } = inputById("amount");
    target = parseAmount(value, settings.value_scale);
    setText(byId("since-answer"), target === null && value ? `Give an amount such as ${amount(100_000, settings.value_scale)}` : "");
    sincePoll.now();
  });
  byId("zoom").addEventListener("click", () => view.change({ zoom: selection }));
  byId("unselect").addEventListener("click", () => select(null));

  let shownSpan = "";
  const follow = () => {
    // A selection outlives a change of key, so that keys can be compared over it.
    select(shownSpan === view.spanId ? selection : null);
    shownSpan = view.spanId;
    seriesPoll.now();
    if (view.key !== shownKey) {
      setText(byId("since-answer"), "");
      sincePoll.now();
    }
    shownKey = view.key;
  };
  view.addEventListener("change", follow);
  follow();
}

/** @param {Sum} sum @param {Settings} settings @param {Measure} measure */
function renderHeadline(sum, settings, measure) {
  const scale = settings.value_scale;
  const { partitions } = sum;
  let bounds = Number(sum.err) === 0 ? "Exact" : `True ${measure.kind === "sum" ? "sum" : "value"} is ${range(sum, scale)}`;
  if (sum.sum === null) bounds = "There is nothing to measure, or the measure is newer than the window";
  setText(byId("key-sum"), amount(sum.sum, scale));
  setText(byId("key-bounds"), `${bounds} · ${settings.count ? "newest event at" : "up to"} ${time(sum.timestamp)}`);
  setChildren(byId("key-tags"), [
    ...(sum.standby ? [el("span", "tag warn", fromStandby(sum))] : []),
    ...(sum.complete ? [] : [el("span", "tag warn", "Events may be missing")]),
    el("span", "tag muted", partitions.length === 1 ? `Partition ${partitions[0]}` : `${measure.kind === "sum" ? "Added up" : "Merged"} from ${partitions.length} partitions`),
  ]);
}

/** @param {Since} since @param {Settings} settings */
function describeSince({ window, window_min: least, sum }, settings) {
  if (sum === null) return "The measure is too new to tell";
  if (least === null) return `Not reached in the last ${length(settings.horizon, settings)}`;
  const may = length(Number(least), settings);
  if (window === null) return `Perhaps reached, in ${may} or more`;
  return `Reached in the last ${window === least ? may : `${may} to ${length(Number(window), settings)}`}`;
}
