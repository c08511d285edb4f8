import { lengthParam, parseLength } from "./format.js";

/** @import { Settings } from "./api.js" */
/** @import { Choice } from "./choice.js" */
/** @typedef {{from: number, to: number}} Interval */

/** What the user is looking at. It is kept in the address, so that a link shows the same thing. */
export class View extends EventTarget {
  key = "";
  /** In milliseconds, or in events. */
  window = 0;
  /** A past interval that replaces the live window. @type {Interval | null} */
  zoom = null;
  #writing = 0;

  /** @param {Settings} settings @param {Choice} choice */
  constructor(settings, choice) {
    super();
    this.settings = settings;
    this.choice = choice;
    this.#read();
    addEventListener("hashchange", () => {
      this.#read();
      this.dispatchEvent(new Event("change"));
    });
  }

  /** @param {{key?: string, window?: number, zoom?: Interval | null}} changes */
  change(changes) {
    Object.assign(this, changes);
    this.dispatchEvent(new Event("change"));
    // Browsers limit how often the address may change, and a slider passes that.
    clearTimeout(this.#writing);
    this.#writing = setTimeout(() => history.replaceState(null, "", `#${new URLSearchParams({ ...this.choice.params, key: this.key, ...this.span })}`), 200);
  }

  /** The API's parameters for the stretch on show. @returns {Record<string, string>} */
  get span() {
    return this.zoom ? { from: String(this.zoom.from), to: String(this.zoom.to) } : { window: lengthParam(this.window, this.settings) };
  }

  /** It changes exactly when span does. */
  get spanId() {
    return JSON.stringify(this.span);
  }

  get length() {
    return this.zoom ? this.zoom.to - this.zoom.from : this.window;
  }

  #read() {
    const params = new URLSearchParams(location.hash.slice(1));
    const [from, to] = [params.get("from"), params.get("to")].map((text) => (/^\d{1,14}$/.test(text ?? "") ? Number(text) : NaN));
    this.key = params.get("key") ?? "";
    this.window = parseLength(params.get("window") ?? "", this.settings) ?? this.settings.horizon;
    this.zoom = from < to && !this.settings.count && this.choice.measure.series ? { from, to } : null;
  }
}
