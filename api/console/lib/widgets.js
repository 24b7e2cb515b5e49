// The parts that every view is made of.

import { download } from "./api.js";
import { fill, h } from "./dom.js";
import { sentence } from "./format.js";

/** @typedef {{cells: Child[], "data-key"?: string | number, "aria-current"?: "true" | false}} Row */

const NOTICE_MS = 8000;
const TONES = {
  good: "up good solved recorded complete sent verified live ok done",
  busy: "arriving provisional pending approved sending draft partly_sent",
  warn: "degraded ambiguous waiting incomplete expired undecoded unsolvable acknowledged cleared withdrawn not_uplinked warning",
  bad: "down failed uncertain mismatch active critical",
};

export const notice = h(".notice", { role: "status" });
/** @type {number | undefined} */
let noticeTimer;

/** @param {string} text */
export function notify(text) {
  fill(notice, text);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => fill(notice), NOTICE_MS);
}

/**
 * A state in words; its colour only repeats them.
 *
 * @param {string} state
 * @param {string} [label]
 */
export function badge(state, label = state.replaceAll("_", " ")) {
  const tone = Object.entries(TONES).find(([, states]) => states.split(" ").includes(state))?.[0];
  return h(`span.badge.${tone ?? "plain"}`, label);
}

/**
 * For a tape, a revolution or an attitude.
 *
 * @param {{ahead_of_clock: boolean}} dated
 */
export const aheadBadge = ({ ahead_of_clock }) =>
  ahead_of_clock &&
  h(
    "span.badge.bad",
    { title: "It is dated over a day past the station's clock, so it is kept but not trusted." },
    "ahead of clock",
  );

/**
 * `selector` adds classes; `tools` sit in the heading.
 *
 * @param {string} selector
 * @param {string} title
 * @param {Child} body
 * @param {Child} [tools]
 */
export function panel(selector, title, body, tools) {
  return h(`section.panel${selector}`, { "aria-label": title }, h("header", h("h2", title), tools), body);
}

/**
 * A button that, given a reason `why` it cannot be used, keeps its place and focus and says the reason.
 *
 * @param {string} label
 * @param {() => unknown} act
 * @param {{why?: string | null, kind?: string} & Attributes} [options]
 */
export function button(label, act, { why, kind, ...attributes } = {}) {
  const onclick = () => (why ? notify(why) : act());
  const own = { type: "button", "aria-disabled": why ? "true" : null, title: why, onclick };
  return h(kind ? `button.${kind}` : "button", { ...own, ...attributes }, label);
}

/**
 * @param {string} label
 * @param {string} path
 * @param {Query} [query]
 * @param {string | null} [why]
 */
export const downloadButton = (label, path, query, why) =>
  button(label, () => download(path, query).catch((error) => notify(error.message)), { why, kind: "small" });

/**
 * @param {string} path
 * @param {Query} [query]
 */
export const plotButtons = (path, query) =>
  ["png", "svg"].map((form) => downloadButton(form.toUpperCase(), path, { ...query, form }));

/**
 * The `onsubmit` of a form whose request is `work`.
 *
 * @type {(outcome: HTMLElement, doing: string, work: () => Promise<Child | void>) => (event: Event) => void}
 */
export const submitting = (outcome, doing, work) => (event) => {
  event.preventDefault();
  attempt(outcome, doing, work);
};

/** @param {string} text */
export const empty = (text) => h("p.empty", text);

/** @param {string[]} phrases */
export const warnings = (phrases) =>
  phrases.length > 0 &&
  h(
    "ul.warnings",
    phrases.map((phrase) => h("li", sentence(phrase))),
  );

/**
 * Pairs of a name and a value; a pair that is false is left out.
 *
 * @param {([string, ...Child[]] | false | null | undefined)[]} pairs
 */
export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.filter((pair) => !!pair).map(([name, ...value]) => [h("dt", name), h("dd", value)]),
  );

/**
 * A heading that starts with ">" marks a column of numbers. A row is its cells, or `{cells, ...attributes}`.
 *
 * @param {string[]} headings
 * @param {(Child[] | Row)[]} rows
 * @param {string} [none]
 */
export function table(headings, rows, none = "None.") {
  if (!rows.length) return empty(none);
  /** @type {(tag: string, k: number, content: Child) => HTMLElement} */
  const cell = (tag, k, content) =>
    h(headings[k].startsWith(">") ? `${tag}.number` : tag, { scope: tag === "th" && "col" }, content);
  /** @param {Row} row */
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
        headings.map((name, k) => cell("th", k, name.replace(/^>/, ""))),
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

/**
 * @param {string} label
 * @param {HTMLElement} control
 */
export const field = (label, control) => h("label.field", h("span", label), control);

/** @param {Attributes} attributes */
export const numberInput = (attributes) => h("input", { type: "number", step: "any", ...attributes });

/** @param {HTMLInputElement} input */
export const numberIn = (input) => (input.value === "" ? undefined : input.valueAsNumber);

/**
 * `options` are `[value, label]`.
 *
 * @param {(string | number)[][]} options
 * @param {Attributes} [attributes]
 */
export const select = (options, attributes = {}) =>
  h(
    "select",
    attributes,
    options.map(([value, label]) => h("option", { value }, label)),
  );

/**
 * A direction from two inputs, or undefined if both are blank.
 *
 * @param {HTMLInputElement} ra
 * @param {HTMLInputElement} dec
 */
export function axisIn(ra, dec) {
  if (ra.value === "" && dec.value === "") return undefined;
  if (ra.value === "" || dec.value === "") throw new Error("Give both RA and Dec, or neither.");
  return { ra_deg: ra.valueAsNumber, dec_deg: dec.valueAsNumber };
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/**
 * Runs one request of a form at a time, and says in `outcome` how it went. `work` may return the words.
 *
 * @param {HTMLElement} outcome
 * @param {string} doing
 * @param {() => Promise<Child | void>} work
 */
export async function attempt(outcome, doing, work) {
  if (outcome.dataset.state === "busy") return;
  /** @type {(state: string, text: Child) => void} */
  const say = (state, text) => {
    outcome.dataset.state = state;
    fill(outcome, text);
  };
  say("busy", doing);
  try {
    say("done", (await work()) ?? null);
  } catch (error) {
    say("failed", messageOf(error));
  }
}

export const outcomeLine = () => h("p.outcome", { role: "status" });
