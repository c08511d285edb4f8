// What to ask of a series, and what its bounds allow a chart to show.

import { amount, duration, lengthParam } from "./format.js";

/** @import { Job, Measure, Series, Settings } from "./api.js" */
/** @typedef {{from: number, to: number, low: number, high: number, level: number} | {from: number, to: number, low: null, high: null, level: null}} Step */
/** @typedef {{value: number, label: string}} Line */

/** The server joins steps until their bounds are at most this percentage apart. */
const WIDEN = 10;
const MOST_POINTS = 150;
const ROUND_SECONDS = [0.01, 0.1, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400];
const CALENDAR = ["day", "week", "month"];

/** Such a measure grows with the length of its step. @param {Measure} measure */
export const addsUp = ({ kind }) => kind === "sum" || kind === "count";

/** The shortest round multiple of a unit that keeps the chart readable. @param {number} window @param {number} unit @param {boolean} count */
function roundStep(window, unit, count) {
  const least = Math.ceil(window / MOST_POINTS / unit) * unit;
  const round = count ? undefined : ROUND_SECONDS.map((s) => s * 1000).find((ms) => ms >= least && ms % unit === 0 && ms <= 3 * least);
  return round ?? least;
}

/** @param {Job} job @param {Measure} measure */
const thresholdsOf = (job, measure) =>
  job.alerts.flatMap((rule) => rule.thresholds.filter((t) => t.measure === measure.name).map((t) => ({ ...t, alert: rule.name })));

/**
 * The parameters that cut a window into steps, or null if the measure has none that fit. Periods come first, as they
 * are exact, and then the window of an alert, whose threshold then reads as it is written.
 * @param {number} window @param {Settings} settings @param {Job} job @param {Measure} measure
 * @returns {Record<string, string> | null}
 */
export function stepsFor(window, settings, job, measure) {
  const fits = (/** @type {number} */ length, /** @type {number} */ fewest) => window >= fewest * length && window <= 2 * MOST_POINTS * length;
  const cut = (/** @type {string} */ step) => ({ step, align: String(!settings.count), widen: String(WIDEN) });
  const fewest = measure.series ? 6 : 2;
  const period = job.periods.toSorted((a, b) => a.length - b.length)
    .find(({ name, length }) => (CALENDAR.includes(name) ? fits(length, fewest) : window >= fewest * length));
  if (period && !(measure.series && settings.max_error === "0")) {
    return cut(CALENDAR.includes(period.name) ? period.name : lengthParam(roundStep(window, period.length, false), settings));
  }
  if (!measure.series) return null;
  const watched = thresholdsOf(job, measure).find((t) => !t.window.startsWith("this_") && fits(t.length, addsUp(measure) ? 24 : 4));
  return cut(lengthParam(watched?.length ?? roundStep(window, settings.tick, settings.count), settings));
}

/**
 * Gives each step a level within its bounds. The level changes only where no one value fits the bounds on both sides,
 * so every rise and fall of the line is one that the events have. A sum is scaled to the length of an ordinary step.
 * @param {Series} series @param {number} length of its window @param {Settings} settings @param {Measure} measure
 * @returns {Step[]}
 */
export function shapeOf(series, length, settings, measure) {
  let from = series.from ?? -length;
  /** The steps since the level last changed, and the values that all their bounds hold. @type {{steps: Step[], low: number, high: number}[]} */
  const runs = [];
  for (const point of series.points) {
    const to = point.events_ago === undefined ? point.timestamp : -point.events_ago;
    const scale = (addsUp(measure) ? series.step / (to - from) : 1) / 10 ** settings.value_scale;
    const [low, high] = [Number(point.sum) * scale, (Number(point.sum) + Number(point.err)) * scale];
    const run = runs.at(-1);
    if (point.sum === null) runs.push({ steps: [{ from, to, low: null, high: null, level: null }], low: NaN, high: NaN });
    else if (run && low <= run.high && high >= run.low) {
      run.steps.push({ from, to, low, high, level: 0 });
      [run.low, run.high] = [Math.max(run.low, low), Math.min(run.high, high)];
    } else runs.push({ steps: [{ from, to, low, high, level: 0 }], low, high });
    from = to;
  }
  // The middle of bounds that hold zero would draw traffic where there may be none.
  return runs.flatMap(({ steps, low, high }) =>
    steps.map((step) => (step.low === null ? step : { ...step, level: low <= 0 && high >= 0 ? 0 : (low + high) / 2 })));
}

/**
 * The thresholds that can be drawn beside steps of a length. That of a sum becomes the pace that would reach it. A
 * distinct or a formula may or may not grow with its window, so its threshold holds only for steps of that length.
 * @param {number} step @param {Job} job @param {Measure} measure
 * @returns {Line[]}
 */
export function linesFor(step, job, measure) {
  return thresholdsOf(job, measure).filter((t) => t.length === step || !["distinct", "formula"].includes(measure.kind)).map((t) => {
    const paced = addsUp(measure) && t.length !== step;
    const over = t.window.startsWith("this_") ? t.window.replace("_", " ") : `in ${duration(t.length)}`;
    return { value: Number(t.value) * (paced ? step / t.length : 1), label: `${t.alert}: ${paced ? "the pace of " : ""}${t.op} ${amount(t.value, 0)} ${over}` };
  });
}
