// Solving a revolution again with what the operator knows.

import { post } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { direction, isoSeconds, parseTime } from "../lib/format.js";
import { session } from "../lib/session.js";
import {
  attempt,
  axisIn,
  badge,
  button,
  field,
  numberIn,
  numberInput,
  outcomeLine,
  select,
} from "../lib/widgets.js";

/** @import { ArguedBranch, Direction, Guidance, Review, Revolution } from "api" */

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
/** @type {Record<string, string>} */
const SETTLED_BY = {
  operator: "An operator chose this branch.",
  prior: "The prior chose this branch.",
  neighbours: "The neighbouring revolutions chose this branch.",
};

const ADDED_SPAN_MS = 600_000;
const VERDICTS = { for: "good", against: "failed", neutral: "plain" };

/** @param {ArguedBranch} [branch] */
const evidence = (branch) =>
  branch &&
  h(
    "ul.evidence",
    branch.statements.map(({ verdict, text }) => h("li", badge(VERDICTS[verdict], verdict), h("span", text))),
  );

/** @param {Direction} axis */
const axisOf = ({ ra_deg, dec_deg }) => ({ ra_deg, dec_deg });

/**
 * `onSolved` follows a new solution, and `onSpans` a change of the spans to leave out.
 *
 * @param {() => void} onSolved
 * @param {() => void} onSpans
 */
export function guidanceForm(onSolved, onSpans) {
  const why = session.lacks("operator");
  const method = select(METHODS);
  const ra = numberInput({ min: -360, max: 360 });
  const dec = numberInput({ min: -90, max: 90 });
  const sigma = numberInput({ min: 0.01, max: 90, placeholder: 15 });
  const note = h("input", { maxlength: 1000, autocomplete: "off" });
  const [spanRows, branches, outcome] = [h(".stack"), h(".stack"), outcomeLine()];
  /** @type {Revolution | null} */
  let revolution = null;
  // While true, the form is the operator's, and no live update touches it.
  let edited = false;

  const spanTexts = () =>
    [...spanRows.children].map((row) =>
      [...row.querySelectorAll("input")].map((input) => input.value.trim()),
    );

  /** @type {(start: string, end: string) => void} */
  function addSpan(start, end) {
    /** @type {(value: string, label: string) => HTMLElement} */
    const time = (value, label) => h("input", { value, required: true, "aria-label": label });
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

  /** @type {(fromMs: number, toMs: number) => void} */
  function exclude(fromMs, toMs) {
    if (why || !revolution) return;
    addSpan(isoSeconds(fromMs), isoSeconds(toMs));
    touch();
  }

  /** @param {Partial<Guidance>} guidance */
  function put(guidance) {
    method.value = guidance.method ?? "fit";
    ra.value = String(guidance.prior?.ra_deg ?? "");
    dec.value = String(guidance.prior?.dec_deg ?? "");
    sigma.value = String(guidance.prior_sigma_deg ?? "");
    note.value = guidance.note ?? "";
    spanRows.replaceChildren();
    for (const { start, end } of guidance.exclude ?? [])
      addSpan(start.replace(".000", ""), end.replace(".000", ""));
  }

  /** @param {Direction | null} [branch] */
  const typed = (branch) => ({
    method: method.value,
    prior: axisIn(ra, dec),
    prior_sigma_deg: numberIn(sigma),
    branch,
    exclude: spanTexts().map(([start, end]) => ({ start, end })),
    note: note.value.trim() || undefined,
  });

  /** @param {() => object} body */
  function solve(body) {
    if (why || !revolution) return;
    const { id } = revolution;
    attempt(outcome, "Solving…", async () => {
      const attitude = await post(`/revolutions/${id}/solve`, body());
      if (id === revolution?.id) edited = false;
      onSolved();
      return `Rev ${attitude.rev} solved: ${direction(attitude)}, ${attitude.quality}.`;
    });
  }

  /**
   * @param {Review} review
   * @param {ArguedBranch[]} argued
   */
  function show(review, argued) {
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
    if (!attitude || !other)
      return fill(branches, attitude && h("p.muted", "The data leave only one branch."));
    // In a fixed order, so that choosing one does not swap the two buttons.
    const choices = [attitude, other]
      .sort((a, b) => b.dec_deg - a.dec_deg)
      .map((axis) => [
        h(
          ".choice",
          h("span", direction(axis), axis === attitude && h("span.muted", " (shown)")),
          button("Choose", () => solve(() => typed(axisOf(axis))), {
            why,
            kind: "small",
            "aria-label": `Choose ${direction(axis)}`,
          }),
        ),
        evidence(argued.find((branch) => branch.chosen === (axis === attitude))),
      ]);
    const state = attitude.alternate
      ? h("p.caution", "Two branches, mirror-image axes, fit these readings. Choose one, or give a prior.")
      : h("p.muted", SETTLED_BY[attitude.settled_by ?? ""] ?? "The data chose this branch.");
    fill(branches, state, choices);
  }

  /** @param {SubmitEvent} event */
  const onsubmit = (event) => {
    event.preventDefault();
    solve(() => typed(revolution?.guidance.branch));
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
    { onsubmit, oninput: touch },
    branches,
    why && h("p.why", why),
    h(
      "fieldset.stack",
      { disabled: Boolean(why) },
      field("Method", method),
      h(".fields", field("Prior RA (deg)", ra), field("Dec (deg)", dec), field("Sigma (deg)", sigma)),
      h(
        ".choice",
        h("span.muted", "Spans to leave out"),
        button("Add span", addFirstMinutes, { kind: "small" }),
      ),
      spanRows,
      field("Note", note),
      h(".buttons", h("button.primary", "Solve again"), button("Clear guidance and solve", clear)),
    ),
    outcome,
  );
  /** @type {() => Interval[]} */
  const spans = () => spanTexts().map(([start, end]) => [parseTime(start), parseTime(end)]);
  return { element, show, exclude, spans };
}
