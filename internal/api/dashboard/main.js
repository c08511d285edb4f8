import { startAlerts } from "./alerts.js";
import { ApiError, ask, hasToken, setToken } from "./api.js";
import { Choice } from "./choice.js";
import { deadCard, renderDeadLetters } from "./dead.js";
import { byId, explain, inputById, onSubmit, setText } from "./dom.js";
import { partitionsCard, renderGroup, showHealth } from "./group.js";
import { keyCard, startKey } from "./key.js";
import { startMeasures } from "./measures.js";
import { Poll } from "./poll.js";
import { startSlider } from "./slider.js";
import { startTheme } from "./theme.js";
import { startTop, topCard } from "./top.js";
import { View } from "./view.js";

/** @import { Settings } from "./api.js" */

/** It is made from the first status, which says what windows there can be. @type {View | null} */
let view = null;
/** @type {Choice | null} */
let choice = null;

/** @param {Settings} settings @param {Choice} chosen */
function start(settings, chosen) {
  const started = new View(settings, chosen);
  startSlider(started);
  startAlerts(started);
  startKey(started);
  startMeasures(started);
  startTop(started, () => {
    if (!started.key) keyCard.empty("Choose a key to chart its sums.");
  });
  return started;
}

/** @param {string[]} problems */
function showProblems(problems) {
  byId("banner").hidden = problems.length === 0;
  setText(byId("banner"), problems.map(explain).join(" "));
}

/** @param {boolean} locked */
function lock(locked) {
  const changed = byId("main").hidden !== locked;
  byId("main").hidden = byId("figures").hidden = locked;
  byId("login").hidden = !locked;
  if (locked && changed) byId("token").focus();
}

/** @param {unknown} error */
function showFailure(error) {
  if (error instanceof ApiError && error.status === 401) {
    lock(true);
    showHealth("Locked", "muted");
    showProblems([]);
    setText(byId("login-error"), hasToken() ? "That token was refused." : "");
    return;
  }
  showHealth("Disconnected", "bad");
  setText(byId("figures"), "");
  for (const card of [partitionsCard, deadCard, ...(view ? [] : [topCard, keyCard])]) card.fail(error);
}

const statusPoll = new Poll(async () => {
  let status;
  try {
    choice ??= new Choice((await ask("jobs")).jobs);
    status = await ask("status");
  } catch (error) {
    return showFailure(error);
  }
  // The slider, the chart and every amount on show were laid out for the old settings.
  if (view && JSON.stringify(view.settings) !== JSON.stringify(status.settings)) return location.reload();
  lock(false);
  view ??= start(status.settings, choice);
  renderGroup(status, choice.measure);
  renderDeadLetters(status);
  const problems = status.replicas.flatMap((r) => [r.problem ?? r.partitions.find((p) => p.stall)?.stall, r.clock_doubt]);
  showProblems([status.problem, ...problems].filter((problem) => problem !== undefined));
  if (Poll.paused) showHealth("Paused", "muted");
}, 2000);

onSubmit("login", () => {
  setToken(inputById("token").value.trim());
  inputById("token").value = "";
  statusPoll.now();
});
byId("pause").addEventListener("click", () => {
  Poll.paused = !Poll.paused;
  setText(byId("pause"), Poll.paused ? "Resume" : "Pause");
  statusPoll.now();
});
startTheme();
statusPoll.now();
