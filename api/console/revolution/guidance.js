// Solving a revolution again with what the operator knows.

import { post } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { direction, isoSeconds } from "../lib/format.js";
import { session } from "../lib/session.js";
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

const METHODS = [
  ["fit", "fit: every sensor, with biases"],
  ["asens3", "asens3: each pair of sensors"],
  ["bsens2", "bsens2: field and horizon"],
  ["csensg", "csensg: field alone"],
  ["csensh", "csensh: horizon alone"],
  ["two-cones", "two-cones"],
  ["three-cones", "three-cones"],
  ["dihedral", "dihedral"],
];
const SETTLED_BY = {
  operator: "An operator chose this branch.",
  prior: "The prior chose this branch.",
  neighbours: "The neighbouring revolutions chose this branch.",
};

const ADDED_SPAN_MS = 600_000;

const axisOf = ({ ra_deg, dec_deg }) => ({ ra_deg, dec_deg });

/** `onSolved` follows a new solution, and `onSpans` a change of the spans to leave out. */
export function guidanceForm(onSolved, onSpans) {
  const why = session.lacks("operator");
  const method = select(METHODS);
  const ra = numberInput({ min: -360, max: 360 });
  const dec = numberInput({ min: -90, max: 90 });
  const sigma = numberInput({ min: 0.01, max: 90, placeholder: 15 });
  const note = h("input", { maxlength: 1000, autocomplete: "off" });
  const [spanRows, branches, outcome] = [h(".stack"), h(".stack"), outcomeLine()];
  let revolution = null;
  // While true, the form is the operator's, and no live update touches it.
  let edited = false;

  const spanTexts = () =>
    [...spanRows.children].map((row) =>
      [...row.querySelectorAll("input")].map((input) => input.value.trim()),
    );

  function addSpan(start, end) {
    const time = (value, label) =>
      h("input", { value, required: true, "aria-label": label, oninput: onSpans });
    const remove = () => {
      row.remove();
      touch();
    };
    const row = h(
      ".span",
      time(start, "Exclude from"),
      time(end, "Exclude to"),
      button("×", remove, { kind: "small", "aria-label": "Remove span" }),
    );
    spanRows.append(row);
  }

  function touch() {
    edited = true;
    onSpans();
  }

  function exclude(fromMs, toMs) {
    if (why || !revolution) return;
    addSpan(isoSeconds(fromMs), isoSeconds(toMs));
    touch();
  }

  function put(guidance) {
    method.value = guidance.method ?? "fit";
    [ra.value, dec.value] = [guidance.prior?.ra_deg ?? "", guidance.prior?.dec_deg ?? ""];
    [sigma.value, note.value] = [guidance.prior_sigma_deg ?? "", guidance.note ?? ""];
    spanRows.replaceChildren();
    for (const span of guidance.exclude ?? [])
      addSpan(...[span.start, span.end].map((time) => time.replace(".000", "")));
  }

  const typed = (branch) => ({
    method: method.value,
    prior: axisIn(ra, dec),
    prior_sigma_deg: numberIn(sigma),
    branch,
    exclude: spanTexts().map(([start, end]) => ({ start, end })),
    note: note.value.trim() || undefined,
  });

  function solve(body) {
    if (why || !revolution) return;
    const { id } = revolution;
    attempt(outcome, "Solving…", async () => {
      const attitude = await post(`/revolutions/${id}/solve`, body());
      if (id === revolution.id) edited = false;
      onSolved();
      return `Rev ${attitude.rev} solved: ${direction(attitude)}, ${attitude.quality}.`;
    });
  }

  function show(review) {
    const before = revolution;
    revolution = review.revolution;
    if (before?.id !== revolution.id) {
      edited = false;
      fill(outcome);
    }
    const changed =
      before?.id !== revolution.id || JSON.stringify(before.guidance) !== JSON.stringify(revolution.guidance);
    if (!edited && changed) put(revolution.guidance);

    const { attitude } = review;
    const other = attitude?.alternate ?? attitude?.mirror;
    if (!other) return fill(branches, attitude && h("p.muted", "The data leave only one branch."));
    // In a fixed order, so that choosing one does not swap the two buttons.
    const choices = [attitude, other]
      .sort((a, b) => b.dec_deg - a.dec_deg)
      .map((axis) =>
        h(
          ".choice",
          h("span", direction(axis), axis === attitude && h("span.muted", " (shown)")),
          button("Choose", () => solve(() => typed(axisOf(axis))), {
            why,
            kind: "small",
            "aria-label": `Choose ${direction(axis)}`,
          }),
        ),
      );
    const state = attitude.alternate
      ? h("p.caution", "Two branches fit. Choose one, or give a prior.")
      : h("p.muted", SETTLED_BY[attitude.settled_by] ?? "The data chose this branch.");
    fill(branches, state, choices);
  }

  const onsubmit = (event) => {
    event.preventDefault();
    solve(() => typed(revolution.guidance.branch));
  };
  const addFirstMinutes = () =>
    revolution &&
    exclude(Date.parse(revolution.first_time), Date.parse(revolution.first_time) + ADDED_SPAN_MS);
  const clear = () => {
    put({});
    touch();
    solve(() => ({}));
  };
  const element = h(
    "form.body.stack",
    { onsubmit, oninput: () => (edited = true) },
    branches,
    why && h("p.why", why),
    h(
      "fieldset.stack",
      { disabled: Boolean(why) },
      field("Method", method),
      h(".fields", field("Prior RA (deg)", ra), field("Dec (deg)", dec), field("Sigma (deg)", sigma)),
      h(
        ".choice",
        h("span.muted", "Excluded spans: drag on a sensor chart"),
        button("Add span", addFirstMinutes, { kind: "small" }),
      ),
      spanRows,
      field("Note", note),
      h(".buttons", h("button.primary", "Solve again"), button("Clear guidance and solve", clear)),
    ),
    outcome,
  );
  // A time with no zone is UTC here, as it is to the API.
  const utcMs = (text) => Date.parse(/(Z|[+-]\d\d:\d\d)$/.test(text) ? text : `${text.replace(" ", "T")}Z`);
  return { element, show, exclude, spans: () => spanTexts().map((span) => span.map(utcMs)) };
}
