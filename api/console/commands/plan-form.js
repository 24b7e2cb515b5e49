// Asking for a plan: a preview that stores nothing, or a draft for somebody else to approve.

import { post } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import {
  attempt,
  axisIn,
  button,
  field,
  numberIn,
  numberInput,
  outcomeLine,
  select,
} from "../lib/widgets.js";

/** @import { Order, Plan, PlanPreview } from "api" */

/** @type {[string, string][]} */
const GOALS = [
  ["acquire", "acquire: turn the axis"],
  ["keep", "keep: follow the normal"],
  ["spin", "spin: change the rate"],
  ["manual", "manual: type the steps"],
  ["safe", "safe: all coils to rest"],
];

/**
 * One step a line. The API judges the times and the settings.
 *
 * @param {string} text
 */
function stepsIn(text) {
  return text.split("\n").flatMap((line, k) => {
    if (!line.trim()) return [];
    const step = /^(\S.*?)\s+(MAC|KP|MSC)\s+([+-]?\d+)$/i.exec(line.trim());
    if (!step) throw new Error(`Line ${k + 1} is not a time, a coil (MAC, KP or MSC) and a whole number.`);
    return { time: step[1], coil: step[2].toUpperCase(), setting: Number(step[3]) };
  });
}

/**
 * @param {Craft} craft
 * @param {{onPreview: (plan: PlanPreview) => void, onDraft: (plan: Plan) => void}} listeners
 * @param {AbortSignal} signal
 */
export function planForm(craft, { onPreview, onDraft }, signal) {
  const goal = select(GOALS, { onchange: showGoal });
  const at = h("input", {
    placeholder: "in 5 minutes",
    title: "As 1975-06-01T21:30:00Z",
    autocomplete: "off",
  });
  const days = numberInput({ min: 0, placeholder: "as needed" });
  const rpm = numberInput({ min: 0, max: 1000, placeholder: craft.profile.body?.spin_rpm });
  const ra = numberInput({ min: -360, max: 360, placeholder: "normal" });
  const dec = numberInput({ min: -90, max: 90, placeholder: "normal" });
  const steps = h("textarea", {
    rows: 5,
    required: true,
    spellcheck: "false",
    placeholder: "1975-06-02T01:00:00Z MAC 1\n1975-06-02T01:20:00Z MAC 0",
  });
  const nominal = h("input", { type: "checkbox" });
  const target = h("fieldset.fields", field("Target RA (deg)", ra), field("Target Dec (deg)", dec));
  const rate = h("fieldset.fields", field("Target spin (rpm)", rpm));
  const manual = h("fieldset.fields", field("Steps: time (UTC), coil, setting", steps));
  const safe = h("p.caution", "It needs no attitude, and cancels every other plan's waiting commands.");
  const [replacing, reason, outcome] = [h(".stack"), h("p.why"), outcomeLine()];
  const preview = h("button", { value: "preview" }, "Preview");
  const buttons = h(
    "fieldset.buttons",
    preview,
    h("button.primary", { value: "draft" }, "Draft for approval"),
  );
  /** @type {number | null} */
  let replaces = null;

  function showGoal() {
    target.hidden = target.disabled = goal.value !== "acquire";
    rate.hidden = rate.disabled = goal.value !== "spin";
    manual.hidden = manual.disabled = goal.value !== "manual";
    safe.hidden = goal.value !== "safe";
    days.disabled = ["safe", "manual"].includes(goal.value);
    if (goal.value === "safe") replace(null);
    showReason();
  }

  /** @param {number | null} id */
  function replace(id) {
    replaces = id;
    const keep = button("Keep it", () => replace(null), { kind: "small" });
    fill(replacing, id != null && h(".choice", h("span.caution", `Replaces plan ${id}`), keep));
  }

  function obstacle() {
    if (!craft.profile.body || !craft.profile.station)
      return `A plan needs a body and a ground station, and the profile of ${craft.name} lacks one.`;
    if (goal.value === "safe") return null;
    const attitude = station.attitudeOf(craft);
    if (!attitude) return `${craft.name} has no attitude to plan from. A safe plan needs none.`;
    return attitude.quality === "ambiguous"
      ? `The newest attitude (rev ${attitude.rev}) is ambiguous. Choose its branch first.`
      : null;
  }

  function showReason() {
    const why = session.lacks("operator") ?? obstacle();
    buttons.disabled = Boolean(why);
    fill(reason, why);
  }

  const typed = () => ({
    goal: goal.value,
    at: at.value.trim() || undefined,
    days: days.disabled ? undefined : numberIn(days),
    target_rpm: rate.disabled ? undefined : numberIn(rpm),
    target: target.disabled ? undefined : axisIn(ra, dec),
    steps: manual.disabled ? undefined : stepsIn(steps.value),
    replaces,
    nominal: nominal.checked,
  });

  /** @param {SubmitEvent} event */
  function onsubmit(event) {
    event.preventDefault();
    const path = `/spacecraft/${craft.code}/plans`;
    const drafting = event.submitter?.getAttribute("value") === "draft";
    attempt(outcome, "Planning…", async () => {
      if (!drafting) return onPreview(await post(`${path}/preview`, typed()));
      // The same request gives the same plan while that is live, so a second try cannot draft a second plan.
      const plan = await post(path, typed());
      replace(null);
      onDraft(plan);
      return `Plan ${plan.id} is drafted.`;
    });
  }

  /**
   * Fill the form with a plan's correction, and preview it.
   *
   * @param {Order} order
   */
  function correct(order) {
    element.reset();
    goal.value = order.goal;
    rpm.value = String(order.target_rpm ?? "");
    ra.value = String(order.target?.ra_deg ?? "");
    dec.value = String(order.target?.dec_deg ?? "");
    showGoal();
    replace(order.replaces ?? null);
    preview.click();
  }

  const element = h(
    "form.body.stack.scroll",
    { onsubmit, tabindex: 0 },
    field("Goal", goal),
    h(".fields.long-first", field("Start (UTC)", at), field("Days", days)),
    target,
    rate,
    manual,
    safe,
    h("label.check", nominal, "Ignore the learnt coils"),
    replacing,
    buttons,
    h(".said", reason, outcome),
  );
  station.on("status", showReason, signal);
  showGoal();
  return { element, correct };
}
