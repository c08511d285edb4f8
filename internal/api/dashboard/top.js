import { ask } from "./api.js";
import { byId, Card, el, inputById, keepChildren, onSubmit, setChildren, setText, showName } from "./dom.js";
import { amount, duration, fromStandby, range } from "./format.js";
import { Poll } from "./poll.js";

/** @import { Top } from "./api.js" */
/** @import { View } from "./view.js" */

const ROWS = 10;
/** Clocks that follow the wall clock still differ by a little. */
const NOTABLE_DELAY_MS = 5000;

export const topCard = new Card("top");

/** @param {View} view @param {() => void} afterEach */
export function startTop(view, afterEach) {
  const scale = view.settings.value_scale;
  /** @type {Top["keys"]} */
  let keys = [];

  /** @param {number} index */
  const makeRow = (index) => {
    const meter = el("span", "meter", el("i", ""), el("i", ""));
    const button = el("button", "", el("span", "place"), el("span", ""), el("span", "amount"), meter);
    button.addEventListener("click", () => view.change({ key: keys[index].key }));
    return el("li", "", button);
  };

  const renderRows = () => {
    const widest = Math.max(...keys.map((k) => Math.abs(Number(k.sum)) + Number(k.err))) || 1;
    keepChildren(byId("ranking"), keys.length, makeRow).forEach((row, i) => {
      const { key, sum, err, uncertain } = keys[i];
      const [place, name, value, meter] = row.querySelectorAll("span");
      const [sure, unsure] = meter.querySelectorAll("i");
      row.firstElementChild?.setAttribute("aria-pressed", String(key === view.key));
      setText(place, `${uncertain ? "≈" : ""}${i + 1}`);
      place.classList.toggle("unsure", uncertain);
      showName(name, key);
      const slack = Number(err) > 0 ? [el("small", "", `+${amount(err, scale)}`)] : [];
      setChildren(value, [new Text(amount(sum, scale)), ...slack]);
      value.title = range(keys[i], scale);
      meter.classList.toggle("negative", Number(sum) < 0);
      sure.style.width = `${(100 * Math.abs(Number(sum))) / widest}%`;
      unsure.style.width = `${(100 * Number(err)) / widest}%`;
    });
  };

  const poll = new Poll(async () => {
    const { span, spanId } = view;
    let top;
    try {
      top = await ask("top", { ...span, k: String(ROWS) });
    } catch (error) {
      topCard.fail(error, spanId);
      return afterEach();
    }
    keys = top.keys;
    if (!view.key && keys.length > 0) view.change({ key: keys[0].key });
    renderRows();
    setText(byId("top-note"), notes(top, view).join(" "));
    if (keys.length > 0) topCard.ready(spanId);
    else if (top.clock === null) topCard.empty("No events yet. Keys appear here as soon as the input has some.");
    else topCard.empty(`${view.choice.measure.kind === "sum" ? "Every key's sum is zero" : "No key has a value"} in this window. Try a longer one.`);
    afterEach();
  }, 2000);

  let asked = view.spanId;
  view.addEventListener("change", () => {
    renderRows();
    if (asked === view.spanId) return;
    asked = view.spanId;
    poll.now();
  });
  onSubmit("find", () => view.change({ key: inputById("find-key").value }));
  poll.now();
}

/** @param {Top} top @param {View} view */
function notes(top, view) {
  const delay = top.timestamp - view.settings.tick - (top.clock ?? top.timestamp);
  return [
    top.keys.some((k) => k.uncertain) && "≈ Bounds overlap, so this place is uncertain.",
    top.standby && `${fromStandby(top)}.`,
    !top.complete && `Events in this window may ${top.standby ? "be missing" : "have been lost"}.`,
    !view.settings.count && delay > NOTABLE_DELAY_MS && `One partition's clock is ${duration(delay, 2)} short of the window's end.`,
  ].filter(Boolean);
}
