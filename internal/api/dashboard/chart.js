import { byId, el, setChildren } from "./dom.js";
import { integer, interval, range } from "./format.js";

/** @import { Series, Settings } from "./api.js" */
/** @import { Line, Step } from "./shape.js" */
/** @import { Interval } from "./view.js" */

const MIN_DRAG_PX = 4;
/** A threshold further than this many times the highest step is named at the edge, so that it flattens no chart. */
const FURTHEST_LINE = 8;
const FONT = "12px system-ui, sans-serif";

/** A canvas cannot read CSS variables, so each is resolved when the chart is drawn. @param {string} name */
function colour(name) {
  return () => {
    const probe = byId("chart");
    probe.style.outlineColor = `var(--${name})`;
    return getComputedStyle(probe).outlineColor;
  };
}

/** @param {uPlot} _ @param {number[]} values */
function compactLabels(_, values) {
  return values.map((v) => v.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 4 }).replace("-", "−"));
}

/** The line cannot draw a step that follows one with no value, so a dot marks it. @param {uPlot} plot @param {number} series */
function afterNulls(plot, series) {
  const values = Array.from(plot.data[series]);
  return values.flatMap((value, i) => (value !== null && values[i - 1] === null ? [i] : []));
}

/** Below each size of step in milliseconds: the usual label, then those for a new year, month, day, hour, minute and second. */
const TIME_LABELS = [
  [28 * 86_400_000, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [86_400_000, "{MMM} {D}", "\n{YYYY}", null, null, null, null, null, 1],
  [60_000, "{HH}:{mm}", "\n{MMM} {D}", null, "\n{MMM} {D}", null, null, null, 1],
  [1000, "{HH}:{mm}:{ss}", "\n{MMM} {D}", null, "\n{MMM} {D}", null, null, null, 1],
  [1, "{ss}.{fff}", "\n{HH}:{mm}", null, null, null, "\n{HH}:{mm}", null, 1],
];

/** One key's steps: a line through their levels, a band between their bounds, and the thresholds of alerts. */
export class Chart {
  #settings;
  #plot;
  /** @type {Series | null} */
  #series = null;
  /** @type {Line[]} */
  #lines = [];
  #linesBox = el("div", "");
  #range = [0, 1];
  /** @type {Interval | null} */
  #selection = null;
  /** Where a drag began, in pixels. The chart holds still meanwhile. @type {number | null} */
  #dragFrom = null;

  /** @param {Settings} settings @param {((selection: Interval | null) => void) | null} onSelect */
  constructor(settings, onSelect) {
    this.#settings = settings;
    const paths = uPlot.paths.stepped?.({ align: -1 });
    const edge = { paths, width: 0, stroke: "transparent", points: { show: false } };
    const axis = { stroke: colour("muted"), font: FONT, ticks: { show: false }, grid: { stroke: colour("soft"), width: 1 } };
    const dots = { show: false, size: 6, stroke: colour("accent"), fill: colour("accent"), filter: afterNulls };
    const box = byId("chart");
    this.#plot = new uPlot({
      width: 0, height: 0, ms: 1, padding: [20, 24, 0, 0], legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false, setScale: false }, bind: { mousedown: () => null, dblclick: () => null } },
      scales: {
        x: { time: !settings.count },
        y: { range: () => [this.#range[0], this.#range[1]] },
      },
      axes: [
        { ...axis, size: 44, space: 80, grid: { show: false }, values: settings.count ? (_, xs) => xs.map((x) => (x ? integer(-x) : "newest")) : TIME_LABELS,
          ...(settings.count && { incrs: Array.from({ length: 30 }, (_, i) => 10 ** (i >> 1) * (i % 2 ? 5 : 1)) }) },
        { ...axis, size: 60, space: 44, values: compactLabels },
      ],
      series: [{}, edge, edge, { ...edge, width: 1.5, stroke: colour("accent"), fill: colour("wash"), fillTo: 0, points: dots }],
      bands: [{ series: [1, 2], fill: colour("band") }],
      hooks: { setCursor: [() => this.#showTooltip()], draw: [() => this.#placeSelection(), () => this.#placeLines()] },
    }, [[], [], [], []], box);
    new ResizeObserver(() => this.#plot.setSize({ width: box.clientWidth, height: box.clientHeight })).observe(box);
    addEventListener("themechange", () => this.#plot.redraw(false, true));
    this.#plot.over.append(this.#linesBox);
    if (onSelect) this.#followDrags(onSelect);
  }

  /** @param {Series} series @param {Step[]} steps one for each of its points @param {Line[]} lines */
  show(series, steps, lines) {
    if (this.#dragFrom !== null) return;
    [this.#series, this.#lines] = [series, lines];
    // One short step that could hold anything must not set the scale, so bounds count only up to twice the line.
    const peak = Math.max(...steps.map((s) => Math.abs(s.level ?? 0))) || Infinity;
    const values = [
      ...steps.flatMap((s) => [s.low ?? 0, s.high ?? 0]).map((v) => Math.max(-2 * peak, Math.min(v, 2 * peak))),
      ...lines.map((line) => line.value).filter((v) => Math.abs(v) <= FURTHEST_LINE * peak),
    ];
    const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
    this.#range = low || high ? [1.08 * low, 1.08 * high] : [0, 1];
    // A step is drawn leftwards from its end, so the first needs one more point, at the window's start.
    const points = [{ ...steps[0], to: steps[0].from }, ...steps];
    this.#plot.setData([points.map((s) => s.to), points.map((s) => s.high), points.map((s) => s.low), points.map((s) => s.level)]);
  }

  #placeLines() {
    const [low, high] = this.#range;
    setChildren(this.#linesBox, this.#lines.map(({ value, label }) => {
      const arrow = value > high ? "↑ " : value < low ? "↓ " : "";
      const line = el("div", arrow ? "threshold beyond" : "threshold", el("span", "", arrow + label));
      line.style.top = `${(100 * (high - Math.max(low, Math.min(value, high)))) / (high - low)}%`;
      return line;
    }));
  }

  /** @param {Interval | null} selection */
  select(selection) {
    this.#selection = selection;
    this.#placeSelection();
  }

  #placeSelection() {
    if (this.#dragFrom !== null) return;
    const { from, to } = this.#selection ?? {};
    if (from === undefined || to === undefined) this.#highlight(0, 0);
    else this.#highlight(this.#plot.valToPos(from, "x"), this.#plot.valToPos(to, "x"));
  }

  /** @param {number} px */
  #clamp(px) {
    return Math.min(Math.max(px, 0), this.#plot.over.clientWidth);
  }

  /** @param {number} a @param {number} b */
  #highlight(a, b) {
    const width = Math.abs(this.#clamp(a) - this.#clamp(b));
    this.#plot.setSelect({ left: this.#clamp(Math.min(a, b)), width, top: 0, height: width ? this.#plot.over.clientHeight : 0 }, false);
  }

  /** uPlot's own dragging follows only a mouse; this follows a finger too. @param {(selection: Interval | null) => void} onSelect */
  #followDrags(onSelect) {
    const { over } = this.#plot;
    const { tick } = this.#settings;
    const px = (/** @type {PointerEvent} */ event) => this.#clamp(event.clientX - over.getBoundingClientRect().left);
    over.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      this.#dragFrom = px(event);
      over.setPointerCapture(event.pointerId);
    });
    over.addEventListener("pointermove", (event) => {
      if (this.#dragFrom !== null) this.#highlight(this.#dragFrom, px(event));
    });
    over.addEventListener("pointercancel", () => {
      this.#dragFrom = null;
      this.#placeSelection();
    });
    over.addEventListener("pointerup", (event) => {
      if (this.#dragFrom === null) return;
      const [left, right] = [this.#dragFrom, px(event)].sort((a, b) => a - b);
      const [from, to] = [left, right].map((x) => Math.round(this.#plot.posToVal(x, "x")));
      this.#dragFrom = null;
      onSelect(right - left < MIN_DRAG_PX ? null : { from: Math.floor(from / tick) * tick, to: Math.ceil(Math.max(to, from + 1) / tick) * tick });
    });
  }

  #showTooltip() {
    const { cursor: { left = -1 }, data: [ends], over } = this.#plot;
    const tooltip = byId("tooltip");
    const x = this.#plot.posToVal(left, "x");
    const i = left < 0 ? -1 : ends.findIndex((end, j) => j > 0 && end >= x);
    const point = this.#series?.points[i - 1];
    tooltip.hidden = !point || this.#dragFrom !== null;
    if (!point) return;
    const when = this.#settings.count ? `${integer(-ends[i - 1])} to ${integer(Math.abs(ends[i]))} events back` : interval(ends[i - 1], ends[i]);
    tooltip.replaceChildren(el("p", "muted", when), el("b", "", range(point, this.#settings.value_scale)));
    const beside = left > over.clientWidth / 2 ? -tooltip.offsetWidth - 12 : 12;
    tooltip.style.left = `${Math.max(0, over.offsetLeft + left + beside)}px`;
  }
}
