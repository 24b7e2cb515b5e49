// The parts that every view is made of.

import { download } from "./api.js";
import { fill, h } from "./dom.js";
import { sentence } from "./format.js";

const NOTICE_MS = 8000;
const TONES = {
  good: "up good solved recorded complete sent verified live",
  busy: "arriving provisional pending approved sending draft partly_sent",
  warn: "degraded ambiguous waiting incomplete expired undecoded unsolvable acknowledged cleared withdrawn not_uplinked",
  bad: "down failed uncertain mismatch active",
};

export const notice = h(".notice", { role: "status" });
let noticeTimer;

export function notify(text) {
  fill(notice, text);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => fill(notice), NOTICE_MS);
}

/** A state in words; its colour only repeats them. */
export function badge(state, label = state.replaceAll("_", " ")) {
  const tone = Object.keys(TONES).find((name) => TONES[name].split(" ").includes(state));
  return h(`span.badge.${tone ?? "plain"}`, label);
}

/** For a tape, a revolution or an attitude. */
export const aheadBadge = ({ ahead_of_clock }) =>
  ahead_of_clock &&
  h(
    "span.badge.bad",
    { title: "It is dated over a day past the station's clock, so it is kept but not trusted." },
    "ahead of clock",
  );

/** `selector` adds classes; `tools` sit in the heading. */
export function panel(selector, title, body, tools) {
  return h(`section.panel${selector}`, { "aria-label": title }, h("header", h("h2", title), tools), body);
}

/** A button that, given a reason `why` it cannot be used, keeps its place and focus and says the reason. */
export function button(label, act, { why, kind, ...attributes } = {}) {
  const onclick = () => (why ? notify(why) : act());
  const own = { type: "button", "aria-disabled": why ? "true" : null, title: why, onclick };
  return h(kind ? `button.${kind}` : "button", { ...own, ...attributes }, label);
}

export const downloadButton = (label, path, query, why) =>
  button(label, () => download(path, query).catch((error) => notify(error.message)), { why, kind: "small" });

export const plotButtons = (path, query) =>
  ["png", "svg"].map((form) => downloadButton(form.toUpperCase(), path, { ...query, form }));

export const empty = (text) => h("p.empty", text);

export const warnings = (phrases) =>
  phrases.length > 0 &&
  h(
    "ul.warnings",
    phrases.map((phrase) => h("li", sentence(phrase))),
  );

/** Pairs of a name and a value; a pair that is false is left out. */
export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.filter(Boolean).map(([name, ...value]) => [h("dt", name), h("dd", ...value)]),
  );

/** A heading that starts with ">" marks a column of numbers. A row is its cells, or `{cells, ...attributes}`. */
export function table(headings, rows, none = "None.") {
  if (!rows.length) return empty(none);
  const cell = (tag, k, ...content) => h(headings[k].startsWith(">") ? `${tag}.number` : tag, ...content);
  const row = ({ cells, ...attributes }) =>
    h(
      "tr",
      attributes,
      cells.map((content, k) => cell("td", k, content)),
    );
  return h(
    "table",
    h(
      "thead",
      h(
        "tr",
        headings.map((name, k) => cell("th", k, { scope: "col" }, name.replace(/^>/, ""))),
      ),
    ),
    h(
      "tbody",
      rows.map((one) => row(Array.isArray(one) ? { cells: one } : one)),
    ),
  );
}

/** A region that scrolls, and so must be reachable by keyboard. */
export const scroller = (selector = "") => h(`.scroll${selector}`, { tabindex: 0 });

export const field = (label, control) => h("label.field", h("span", label), control);

export const numberInput = (attributes) => h("input", { type: "number", step: "any", ...attributes });

export const numberIn = (input) => (input.value === "" ? undefined : input.valueAsNumber);

/** `options` are `[value, label]`. */
export const select = (options, attributes = {}) =>
  h(
    "select",
    attributes,
    options.map(([value, label]) => h("option", { value }, label)),
  );

/** A direction from two inputs, or undefined if both are blank. */
export function axisIn(ra, dec) {
  if (ra.value === "" && dec.value === "") return undefined;
  if (ra.value === "" || dec.value === "") throw new Error("Give both RA and Dec, or neither.");
  return { ra_deg: ra.valueAsNumber, dec_deg: dec.valueAsNumber };
}

/** Runs one request of a form at a time, and says in `outcome` how it went. `work` may return the words. */
export async function attempt(outcome, doing, work) {
  if (outcome.dataset.state === "busy") return;
  const say = (state, text) => {
    outcome.dataset.state = state;
    fill(outcome, text);
  };
  say("busy", doing);
  try {
    say("done", await work());
  } catch (error) {
    say("failed", error.message);
  }
}

export const outcomeLine = () => h("p.outcome", { role: "status" });
