// Calls to the HTTP API. The types follow openapi.yaml.

/** @typedef {number | string} Int64 A string when it may be too large for a double. */
/** @typedef {number | string | null} Amount A string when a double might change its digits. */
/** @typedef {{sum: Amount, err: Amount}} Bounds */
/** @typedef {{name: string, kind: string, series: boolean}} Measure */
/** @typedef {{measure: string, window: string, length: number, op: string, value: number | string}} Threshold */
/** @typedef {{name: string, when: string, thresholds: Threshold[]}} Rule */
/** @typedef {{name: string, length: number}} Period */
/** @typedef {{name: string, measures: Measure[], periods: Period[], alerts: Rule[]}} Job */
/** @typedef {{alert: string, key: string, since: number}} Firing */
/** @typedef {{standby?: boolean, age_ms?: number}} Staleness */
/** @typedef {Staleness & {from?: number, timestamp: number, complete: boolean, clock: number | null}} Extent */
/** @typedef {Extent & Bounds & {key: string, partitions: number[]}} Sum */
/** @typedef {Bounds & {timestamp: number, events_ago?: number}} Point */
/** @typedef {Sum & {step: number, points: Point[]}} Series */
/** @typedef {Sum & {window: Int64 | null, window_min: Int64 | null}} Since */
/** @typedef {Extent & {keys: (Bounds & {key: string, uncertain: boolean})[]}} Top */
/** @typedef {{count: boolean, tick: number, horizon: number, delay: number, max_error: string, value_scale: number}} Settings */
/** @typedef {{partition: number, phase: string, stall?: string, lag: number, clock: number | null, keys: number, state_bytes: number, checkpoint_age: number | null}} Partition */
/** @typedef {{at: number, reason: string, detail: string, key: string, topic: string, partition: number, offset: Int64}} DeadLetter */
/** @typedef {{url: string, problem?: string, clock_doubt?: string, events: number, partitions: Partition[], standbys: Partition[], dead_letters: Record<string, number>, recent_dead_letters: DeadLetter[]}} Replica */
/** @typedef {{now: number, settings: Settings, partition_count: number, problem?: string, replicas: Replica[]}} Status */
/** @typedef {{sum: Sum, series: Series, since: Since, top: Top, status: Status, row: Record<string, Amount>, jobs: {jobs: Job[]}, alerts: Staleness & {alerts: Firing[], total: number}}} Answers */

// It outlasts the server's own limit on a query, whose message is the better one.
const TIMEOUT_MS = 40_000;

export class ApiError extends Error {
  /** @param {string} message @param {number} status 0 if there was no answer */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** Storage throws where the browser blocks it; the page then works on, and forgets. */
export const saved = {
  /** @param {"sessionStorage" | "localStorage"} where @param {string} name */
  get(where, name) {
    try {
      return window[where].getItem(`slidesum.${name}`) ?? "";
    } catch {
      return "";
    }
  },
  /** @param {"sessionStorage" | "localStorage"} where @param {string} name @param {string} value */
  set(where, name, value) {
    try {
      window[where].setItem(`slidesum.${name}`, value);
    } catch {
      // See above.
    }
  },
};

let token = saved.get("sessionStorage", "token");

/** @type {Record<string, string>} */
let scope = {};

/** Sets the parameters that every later call carries. @param {Record<string, string>} params */
export function setScope(params) {
  scope = params;
}

export const hasToken = () => token !== "";

/** @param {string} value */
export function setToken(value) {
  token = value;
  saved.set("sessionStorage", "token", value);
}

/**
 * JSON.parse would round integers past 2^53 and drop the places of 1.50, so those are quoted first.
 * The pattern steps over strings.
 * @param {string} text
 */
function parse(text) {
  return JSON.parse(text.replace(/"(?:[^"\\]|\\.)*"|-?\d+\.\d+|-?\d{16,}/g, (match) => (match.startsWith('"') ? match : `"${match}"`)));
}

/**
 * @template {keyof Answers} R
 * @param {R} route
 * @param {Record<string, string>} params
 * @returns {Promise<Answers[R]>}
 */
export async function ask(route, params = {}) {
  let response, text;
  try {
    response = await fetch(`v1/${route}?${new URLSearchParams({ ...scope, ...params })}`, {
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    text = await response.text();
  } catch {
    throw new ApiError("the replica cannot be reached", 0);
  }
  let answer;
  try {
    answer = parse(text);
  } catch {
    throw new ApiError(`the answer (status ${response.status}) is not slidesum's`, response.status);
  }
  if (!response.ok) throw new ApiError(answer?.error ?? `unexpected status ${response.status}`, response.status);
  return answer;
}
