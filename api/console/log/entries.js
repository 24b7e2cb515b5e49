// Entries of the log as a table.

import { h } from "../lib/dom.js";
import { dateTime } from "../lib/format.js";
import { table } from "../lib/widgets.js";
import { link } from "../shell/routes.js";

/** @import { Entry } from "api" */

/** @type {Record<string, string>} The view that shows each kind of subject. */
const VIEWS = { plan: "commands", revolution: "revolution" };

/** @param {Entry} entry */
function subjectOf({ subject, spacecraft }) {
  const [, kind, id] = /^(plan|revolution) (\d+)$/.exec(subject) ?? [];
  return kind && spacecraft != null
    ? h("a", { href: link(spacecraft, VIEWS[kind], Number(id)) }, subject)
    : subject;
}

/**
 * @param {Entry[]} entries
 * @param {string} none
 */
export const entriesTable = (entries, none) =>
  table(
    ["Time (UTC)", "Who", "Action", "Subject", "Note"],
    entries.map((entry) => ({
      "data-key": entry.id,
      cells: [
        dateTime(entry.time),
        h("span.value", { title: entry.actor }, entry.actor ?? h("span.muted", "the station")),
        entry.action,
        subjectOf(entry),
        h(".wrap", entry.note),
      ],
    })),
    none,
  );
