// Log: who did what, with operators' own notes, and the passes that have a report.

import { get, newest, post, refusal } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { dateTime, dayMinute, degrees, NONE, timeOfDay, whole } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import {
  badge,
  button,
  empty,
  field,
  outcomeLine,
  panel,
  scroller,
  select,
  submitting,
  table,
} from "../lib/widgets.js";
import { go, link } from "../shell/routes.js";
import { entriesTable } from "./entries.js";

/** @import { Entry, PastPass } from "api" */

const PAGE = 100;
const SHIFT_MS = 8 * 3600_000;

/** @param {Craft} craft */
function noteForm(craft) {
  const why = session.lacks("operator");
  const text = h("input", { maxlength: 1000, required: true, autocomplete: "off" });
  const about = select([
    ["craft", craft.name],
    ["station", "the whole station"],
  ]);
  const outcome = outcomeLine();
  const onsubmit = submitting(outcome, "Adding…", async () => {
    await post("/log", { text: text.value, spacecraft: about.value === "craft" ? craft.code : null });
    text.value = "";
  });
  return h(
    "form.body.stack",
    { onsubmit },
    h(
      "fieldset.entry",
      { disabled: Boolean(why) },
      field("Note", text),
      field("About", about),
      h("button.primary", "Add note"),
    ),
    why && h("p.why", why),
    outcome,
  );
}

/**
 * @param {Craft} craft
 * @param {AbortSignal} signal
 */
function logPanel(craft, signal) {
  const list = scroller(".entries.cards");
  const reload = () => load();
  const person = h("input", {
    type: "search",
    placeholder: "Person",
    "aria-label": "Person",
    oninput: reload,
  });
  const kind = select(
    [
      ["", "all entries"],
      ["note", "notes only"],
    ],
    { "aria-label": "Entries", onchange: reload },
  );
  let wanted = PAGE;
  const older = () => {
    wanted += PAGE;
    load();
  };
  const load = refresher(
    async () => {
      const query = { spacecraft: craft.code, person: person.value.trim(), action: kind.value, limit: PAGE };
      /** @type {Entry[]} */
      const entries = await newest("/log", query, (found) => found.length < wanted);
      fill(
        list,
        entriesTable(
          entries,
          query.person || query.action ? "No entry matches." : "Nothing has been logged yet.",
        ),
        entries.length >= wanted && button("Older entries", older, { kind: "small" }),
      );
    },
    300,
    signal,
  );
  station.on("action resumed", load, signal);
  load();
  return panel("", "Log", [noteForm(craft), list], h(".buttons", person, kind));
}

/**
 * @param {Craft} craft
 * @param {AbortSignal} signal
 */
function reportsPanel(craft, signal) {
  const list = scroller();
  /** @param {PastPass} pass */
  const row = ({ start, end, ...pass }) => [
    h("a", { href: link(craft.code, "report", new URLSearchParams({ start, end })) }, dayMinute(pass.rise)),
    timeOfDay(pass.set).slice(0, 5),
    pass.rev ?? NONE,
    degrees(pass.max_elevation_deg, 0),
    [
      pass.in_progress && badge("live", "in view"),
      " ",
      pass.tape_count ? whole(pass.frame_count) : h("span.muted", "none"),
    ],
  ];
  const load = refresher(
    async () => {
      const page = await get(`/spacecraft/${craft.code}/reports`).catch(refusal);
      const none = "No pass is known in the last week. Passes need an orbit and a ground station.";
      const headings = ["Rise (UTC)", "Set", "Rev", ">Highest", ">Frames"];
      fill(list, typeof page === "string" ? empty(page) : table(headings, page.items.map(row), none));
    },
    5000,
    signal,
  );
  station.on("tape action resumed", load, signal);
  const timer = setInterval(load, 60_000);
  signal.addEventListener("abort", () => clearInterval(timer));
  load();

  const [start, end] = [-SHIFT_MS, 60_000].map((ms) =>
    h("input", { required: true, autocomplete: "off", value: dateTime(station.now() + ms).slice(0, 16) }),
  );
  const onsubmit = submitting(outcomeLine(), "", async () =>
    go(craft.code, "report", new URLSearchParams({ start: start.value.trim(), end: end.value.trim() })),
  );
  const form = h(
    "form.body.entry.even",
    { onsubmit },
    field("From (UTC)", start),
    field("To (UTC)", end),
    h("button", "Report"),
  );
  return panel("", "Pass reports", [form, list]);
}

/** @type {View} */
export const logView = (craft, signal) => ({
  element: h(".view.log", logPanel(craft, signal), reportsPanel(craft, signal)),
});
