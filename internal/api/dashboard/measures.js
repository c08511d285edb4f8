// A key's measures side by side.

import { ask } from "./api.js";
import { byId, el, keepChildren, setText, showName } from "./dom.js";
import { amount, range } from "./format.js";
import { Poll } from "./poll.js";

/** @import { Bounds } from "./api.js" */
/** @import { View } from "./view.js" */

/** A row ends now, so a past interval takes a request for each measure that has a past. @param {View} view */
async function read({ key, span, choice }) {
  const { measures } = choice.job;
  if (!span.window) return Promise.all(measures.map((m) => (m.series ? ask("sum", { key, ...span, measure: m.name }) : undefined)));
  const row = await ask("row", { key, ...span });
  return measures.map(({ name }) => ({ sum: row[`${name}_${span.window}`] ?? null, err: row[`${name}_${span.window}_err`] ?? null }));
}

/** @param {View} view */
export function startMeasures(view) {
  const { choice } = view;
  const { measures } = choice.job;
  if (measures.length === 1) return;
  const tiles = keepChildren(byId("measures"), measures.length, (i) => {
    const tile = el("button", "", showName(el("span", "muted"), measures[i].name), el("b", ""));
    tile.setAttribute("aria-pressed", String(measures[i] === choice.measure));
    tile.addEventListener("click", () => choice.choose("measure", measures[i].name));
    return tile;
  });
  byId("measures").hidden = false;

  /** @param {(Bounds | undefined)[]} values */
  const show = (values) => tiles.forEach((tile, i) => {
    const bounds = values[i];
    const value = /** @type {HTMLElement} */ (tile.lastElementChild);
    setText(value, bounds ? `${Number(bounds.err) > 0 ? "≈" : ""}${amount(bounds.sum, 0)}` : "–");
    value.title = bounds ? range(bounds, 0) : "";
  });
  const question = () => view.spanId + view.key;
  const poll = new Poll(async () => {
    const asked = question();
    // The card around the tiles explains a failure.
    const values = view.key ? await read(view).catch(() => []) : [];
    if (asked === question()) show(values);
  }, 2000);
  view.addEventListener("change", () => {
    show([]);
    poll.now();
  });
  poll.now();
}
