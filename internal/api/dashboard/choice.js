// The job and the measure on show. The page is laid out for one of each, so choosing another loads it afresh.

import { setScope } from "./api.js";
import { byId } from "./dom.js";

/** @import { Job, Measure } from "./api.js" */

const address = () => new URLSearchParams(location.hash.slice(1));

export class Choice {
  /** The parameters that name the choice, where there is more than one. @type {Record<string, string>} */
  params = {};

  /** @param {Job[]} jobs */
  constructor(jobs) {
    this.job = this.#offer("job", jobs);
    this.measure = this.#offer("measure", this.job.measures);
    setScope(this.params);
  }

  /** @param {"job" | "measure"} what @param {string} name @param {string} [key] */
  choose(what, name, key) {
    const params = what === "job" ? new URLSearchParams() : address();
    params.set(what, name);
    if (key) params.set("key", key);
    history.replaceState(null, "", `#${params}`);
    location.reload();
  }

  /** @template {Job | Measure} T @param {"job" | "measure"} what @param {T[]} options */
  #offer(what, options) {
    const named = () => options.find((option) => option.name === address().get(what)) ?? options[0];
    const chosen = named();
    if (options.length === 1) return chosen;
    this.params[what] = chosen.name;
    const select = /** @type {HTMLSelectElement} */ (byId(what));
    select.replaceChildren(...options.map((option) => new Option(option.name, option.name, false, option === chosen)));
    select.hidden = false;
    select.addEventListener("change", () => this.choose(what, select.value));
    addEventListener("hashchange", () => named() !== chosen && location.reload());
    return chosen;
  }
}
