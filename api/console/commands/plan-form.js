// Asking for a plan: a preview that stores nothing, or a draft for somebody else to approve.

import { post } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import { attempt, axisIn, field, numberIn, numberInput, outcomeLine, select } from "../lib/widgets.js";

const GOALS = [
  ["acquire", "acquire: turn the axis"],
  ["keep", "keep: follow the normal"],
  ["spin", "spin: change the rate"],
];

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
  const target = h("fieldset.fields", field("Target RA (deg)", ra), field("Target Dec (deg)", dec));
  const rate = h("fieldset.fields", field("Target spin (rpm)", rpm));
  const [reason, outcome] = [h("p.why"), outcomeLine()];
  const buttons = h(
    "fieldset.buttons",
    h("button", { value: "preview" }, "Preview"),
    h("button.primary", { value: "draft" }, "Draft for approval"),
  );

  function showGoal() {
    target.hidden = goal.value === "spin";
    target.disabled = goal.value !== "acquire";
    rate.hidden = rate.disabled = goal.value !== "spin";
  }

  function obstacle() {
    const attitude = station.status.attitudes.find((one) => one.spacecraft === craft.code);
    if (!attitude) return `${craft.name} has no attitude to plan from.`;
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
    days: numberIn(days),
    target_rpm: rate.disabled ? undefined : numberIn(rpm),
    target: target.disabled ? undefined : axisIn(ra, dec),
  });

  function onsubmit(event) {
    event.preventDefault();
    const path = `/spacecraft/${craft.code}/plans`;
    attempt(outcome, "Planning…", async () => {
      if (event.submitter?.value !== "draft") return void onPreview(await post(`${path}/preview`, typed()));
      // The same request gives the same plan while that is live, so a second try cannot draft a second plan.
      const plan = await post(path, typed());
      onDraft(plan);
      return `Plan ${plan.id} is drafted.`;
    });
  }

  station.on("status", showReason, signal);
  showGoal();
  showReason();
  return h(
    "form.body.stack",
    { onsubmit },
    field("Goal", goal),
    h(".fields.long-first", field("Start (UTC)", at), field("Days", days)),
    target,
    rate,
    buttons,
    h(".said", reason, outcome),
  );
}
