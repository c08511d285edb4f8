// Numbers, lengths, times and keys as people read them.

/** @import { Amount, Bounds, Settings } from "./api.js" */

/** @type {[string, number][]} */
const UNITS = [["d", 86_400_000], ["h", 3_600_000], ["m", 60_000], ["s", 1000], ["ms", 1]];

/** @param {number | bigint} n */
export const integer = (n) => n.toLocaleString("en-US");

/** @param {number} n @param {string} noun */
export const plural = (n, noun) => `${integer(n)} ${noun}${n === 1 ? "" : "s"}`;

/** Writes every digit of an amount, with VALUE_SCALE's decimal point put back. @param {Amount} value @param {number} scale */
export function amount(value, scale) {
  if (value === null) return "no value";
  const places = placesOf(value);
  return fixed(scaled(value, places), places + scale);
}

/** @param {string | number} value */
const placesOf = (value) => String(value).split(".")[1]?.length ?? 0;

/** The value times 10^places, which must be whole. @param {string | number} value @param {number} places */
function scaled(value, places) {
  const [whole, decimals = ""] = String(value).split(".");
  return BigInt(whole + decimals.padEnd(places, "0"));
}

/** @param {bigint} value @param {number} scale */
function fixed(value, scale) {
  const size = value < 0n ? -value : value;
  const unit = 10n ** BigInt(scale);
  const decimals = scale > 0 ? `.${String(size % unit).padStart(scale, "0")}` : "";
  return `${value < 0n ? "−" : ""}${integer(size / unit)}${decimals}`;
}

/** The reverse of amount, for a positive one, as the API takes it; null if text is not that. @param {string} text @param {number} scale */
export function parseAmount(text, scale) {
  const [, whole, decimals = ""] = /^(\d+)(?:\.(\d+))?$/.exec(text.replace(/[,\s]/g, "")) ?? [];
  if (whole && scale === 0) return decimals ? `${whole}.${decimals}` : whole;
  return whole && decimals.length <= scale ? whole + decimals.padEnd(scale, "0") : null;
}

/** @param {Bounds} b @param {number} scale */
export function range({ sum, err }, scale) {
  if (sum === null || err === null || Number(err) === 0) return amount(sum, scale);
  const places = Math.max(placesOf(sum), placesOf(err));
  return `${amount(sum, scale)} to ${fixed(scaled(sum, places) + scaled(err, places), places + scale)}`;
}

/** Such as "1h 30m". @param {number} ms @param {number} terms the most units to write */
export function duration(ms, terms = UNITS.length) {
  const parts = [];
  for (const [name, size] of UNITS.filter(([, size]) => size <= ms).slice(0, terms)) {
    if (ms >= size) parts.push(`${Math.floor(ms / size)}${name}`);
    ms %= size;
  }
  return parts.join(" ") || "0s";
}

/** @param {{age_ms?: number}} answer One that a standby had a part in. */
export const fromStandby = ({ age_ms: ms = 0 }) => `From a standby, ${ms < 1000 ? "<1s" : duration(ms - (ms % 1000), 2)} old`;

/** A window's length in milliseconds or events. @param {number} n @param {Settings} settings */
export const length = (n, settings) => (settings.count ? plural(n, "event") : duration(n));

/** The same as the API takes it. @param {number} n @param {Settings} settings */
export const lengthParam = (n, settings) => (settings.count ? String(n) : duration(n).replaceAll(" ", ""));

/** The reverse of lengthParam; null unless text is whole ticks within the horizon. @param {string} text @param {Settings} settings */
export function parseLength(text, settings) {
  let n = 0;
  let rest = text.replace(/\s/g, "");
  if (settings.count) {
    [n, rest] = [Number(rest), ""];
  } else {
    rest = rest.replace(/(\d+(?:\.\d+)?)(ms|[smhdw])/g, (_, number, unit) => {
      n += Math.round(Number(number) * (new Map(UNITS).set("w", 604_800_000).get(unit) ?? NaN));
      return "";
    });
  }
  return rest === "" && n > 0 && n <= settings.horizon && n % settings.tick === 0 ? n : null;
}

/** Local time, with the date unless it is today's. @param {number} ms @param {number} sameDayAs */
export function time(ms, sameDayAs = Date.now()) {
  const date = new Date(ms);
  const dated = date.toDateString() !== new Date(sameDayAs).toDateString();
  return date.toLocaleString("en-US", {
    ...(dated && { month: "short", day: "numeric" }),
    ...(dated && date.getFullYear() !== new Date(sameDayAs).getFullYear() && { year: "numeric" }),
    ...(ms % 1000 !== 0 && { fractionalSecondDigits: 3 }),
    hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23",
  });
}

/** @param {number} from @param {number} to */
export const interval = (from, to) => `${time(from)} – ${time(to, to - from < 86_400_000 ? to : from)}`;

/** Spells out the characters that would be invisible, or would reorder the text around them. @param {string} text */
export function visible(text) {
  return text.replace(/(?!\u200d)[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (c) => (c === "\n" ? "\\n" : `\\u{${c.codePointAt(0)?.toString(16)}}`));
}
