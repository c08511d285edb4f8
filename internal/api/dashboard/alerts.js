// What is firing, for a job that has alerts.

import { ask } from "./api.js";
import { byId, Card, el, keepChildren, setText, showName } from "./dom.js";
import { fromStandby, integer, time } from "./format.js";
import { Poll } from "./poll.js";

/** @import { Answers } from "./api.js" */
/** @import { View } from "./view.js" */

/** Each alert is asked for apart, so that a storm of one hides no other. */
const KEYS_OF_EACH = 8;

/** @param {View} view */
export function startAlerts(view) {
  const { choice } = view;
  const rules = choice.job.alerts;
  if (rules.length === 0) return;
  byId("alerts").hidden = false;
  const card = new Card("alerts");
  /** @type {Answers["alerts"][]} */
  let pages = [];

  /** Shows a key, under a measure that the alert has a threshold for. @param {number} rule @param {number} index */
  const show = (rule, index) => {
    const { key } = pages[rule].alerts[index];
    const measures = rules[rule].thresholds.map((t) => t.measure);
    if (measures.length === 0 || measures.includes(choice.measure.name)) view.change({ key });
    else choice.choose("measure", measures[0], key);
  };
  const rows = keepChildren(byId("rules"), rules.length, (i) =>
    el("li", "", el("span", "", rules[i].name), showName(el("span", "muted"), rules[i].when), el("span", "row"), el("span", "muted")));

  const render = () => pages.forEach(({ alerts, total }, i) => {
    const [name, , keys, rest] = rows[i].children;
    name.className = `tag ${total > 0 ? "bad" : "good"}`;
    setText(rest, total === 0 ? "not firing" : total > alerts.length ? `and ${integer(total - alerts.length)} more` : "");
    keepChildren(keys, alerts.length, (index) => {
      const button = el("button", "", el("span", ""), el("span", "muted"));
      button.addEventListener("click", () => show(i, index));
      return button;
    }).forEach((button, index) => {
      const [key, since] = button.querySelectorAll("span");
      showName(key, alerts[index].key);
      setText(since, `since ${time(alerts[index].since)}`);
      button.setAttribute("aria-pressed", String(alerts[index].key === view.key));
    });
  });

  const poll = new Poll(async () => {
    try {
      pages = await Promise.all(rules.map(({ name }) => ask("alerts", { alert: name, limit: String(KEYS_OF_EACH) })));
    } catch (error) {
      return card.fail(error);
    }
    render();
    const stale = pages.find((page) => page.standby);
    setText(byId("alerts-note"), `${integer(pages.reduce((n, page) => n + page.total, 0))} firing${stale ? ` · ${fromStandby(stale)}` : ""}`);
    card.ready();
  }, 2000);
  view.addEventListener("change", render);
  poll.now();
}
