// The header's health and figures, and the table of partitions.

import { byId, Card, el, setChildren, setText, showName } from "./dom.js";
import { amount, duration, integer, length, plural } from "./format.js";

/** @import { Measure, Partition, Settings, Status } from "./api.js" */

/** A partition whose clock trails by more than this, with records waiting, is catching up. */
const BEHIND_MS = 10_000;

export const partitionsCard = new Card("partitions");

/** @type {Status | null} */
let previous = null;

/** @param {string} text @param {"good" | "warn" | "bad" | "muted"} tone */
export function showHealth(text, tone) {
  setText(byId("health"), text);
  byId("health").className = `pill ${tone}`;
}

/** @param {Status} status @param {Measure} measure */
export function renderGroup(status, measure) {
  const owned = status.replicas.flatMap((replica) => replica.partitions.map((partition) => ({ ...partition, owner: replica.url })));
  const running = new Set(owned.filter((p) => p.phase === "running").map((p) => p.partition));
  if (status.partition_count === 0) showHealth("Joining", "warn");
  else if (running.size < status.partition_count) showHealth("Rebalancing", "warn");
  else if (owned.some((p) => p.lag > 0 && status.now - status.settings.delay - (p.clock ?? 0) > BEHIND_MS)) showHealth("Catching up", "warn");
  else showHealth("Live", "good");

  const { settings } = status;
  setChildren(byId("figures"), [
    ["Events/s", eventRate(status)],
    ["Keys", integer(owned.reduce((keys, p) => keys + p.keys, 0))],
    ["Horizon", length(settings.horizon, settings)],
    ...(settings.delay > 0 ? [["Delay", duration(settings.delay)]] : []),
    ...(["avg", "formula", "distinct"].includes(measure.kind) ? [] : [["Max error", maxError(settings)]]),
  ].map(([name, value]) => el("div", "", el("dt", "", name), el("dd", "", value))));

  const copies = status.replicas.flatMap((replica) => replica.standbys.map((partition) => ({ ...partition, owner: replica.url })));
  const byPartition = Map.groupBy(owned, (p) => p.partition);
  const now = status.now - settings.delay;
  const rows = Array.from({ length: status.partition_count }, (_, id) => [
    ...(byPartition.get(id)?.map((p) => partitionRow(p, now, false)) ?? [row(String(id), "–", el("span", "bad", "no owner"), ...Array(5).fill("–"))]),
    ...copies.filter((p) => p.partition === id).map((p) => partitionRow(p, now, true)),
  ]);
  setChildren(byId("partition-rows"), rows.flat());
  setText(byId("partitions-note"), plural(status.replicas.length, "replica"));
  if (rows.length > 0) partitionsCard.ready();
  else partitionsCard.empty("Waiting to learn the input's partitions.");
}

/** @param {Settings} settings */
function maxError({ max_error: limit, value_scale: scale }) {
  if (limit === "0") return "exact";
  return limit.endsWith("%") ? limit : amount(limit, scale);
}

/** Counters restart with their process, so only replicas seen twice and counting up are used. @param {Status} status */
function eventRate(status) {
  const before = previous;
  previous = status;
  if (!before || status.now <= before.now) return "–";
  let events = 0;
  for (const replica of status.replicas) {
    const then = before.replicas.find((r) => r.url === replica.url && !r.problem);
    if (then) events += Math.max(replica.events - then.events, 0);
  }
  return integer(Math.round((1000 * events) / (status.now - before.now)));
}

/** @param {...(Node | string)} cells */
const row = (...cells) => el("tr", "", ...cells.map((cell) => el("td", "", cell)));

/** @param {number | null} ms */
function age(ms) {
  if (ms === null) return "–";
  return ms < 1000 ? "<1s" : duration(ms - (ms % 1000), 2);
}

/** @param {Partition & {owner: string}} p @param {number} now @param {boolean} copy */
function partitionRow(p, now, copy) {
  const phase = p.stall ? "stalled" : p.phase;
  const tone = { running: "good", standby: "muted" }[phase] ?? "warn";
  return row(
    String(p.partition),
    showName(el("span", ""), p.owner.replace(/^https?:\/\//, "")),
    el("span", tone, copy && phase !== "standby" ? `standby, ${phase}` : phase),
    integer(p.lag),
    age(p.clock === null ? null : now - p.clock),
    age(p.checkpoint_age),
    integer(p.keys),
    p.keys > 0 && p.state_bytes > 0 ? integer(Math.round(p.state_bytes / p.keys)) : "–",
  );
}
