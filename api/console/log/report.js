// The report of a pass, or of any span, laid out to be printed.

import { get, refusal } from "../lib/api.js";
import { attitudeBadges } from "../lib/attitude.js";
import { fill, h } from "../lib/dom.js";
import {
  counted,
  dateTime,
  dayMinute,
  degrees,
  duration,
  figures,
  fixed,
  timeOfDay,
  whole,
} from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { glossary } from "../lib/terms.js";
import { badge, button, facts, table, warnings } from "../lib/widgets.js";
import { alarmsTable } from "../shell/alarms.js";
import { link } from "../shell/routes.js";
import { revLink, tapeBadges } from "../shell/tapes.js";
import { entriesTable } from "./entries.js";

/** @import { Attitude, Command, Report, Tape } from "api" */

/** @type {(title: string, ...content: Child[]) => HTMLElement} */
const part = (title, ...content) =>
  h(
    "section",
    { "aria-label": `${title} in the report` },
    h("h3", title),
    h(["Alarms", "Commands", "Log"].includes(title) ? ".scroll.cards" : ".scroll", { tabindex: 0 }, content),
  );

/** @param {Tape[]} tapes */
const dataTable = (tapes) =>
  table(
    ["Tape", "Rev", "Source", "Received", "Data (UTC)", ">Frames", ">Faults", "State"],
    tapes.map((tape) => [
      tape.id,
      revLink(tape),
      h(".wrap", tape.source),
      dayMinute(tape.received_at),
      `${dayMinute(tape.first_time)} to ${timeOfDay(tape.last_time).slice(0, 5)}`,
      whole(tape.frame_count),
      whole(tape.fault_count),
      h(".buttons", tapeBadges(tape)),
    ]),
    "No data were received.",
  );

/** @type {(attitudes: Attitude[], madeAt: string) => Child} */
const attitudesTable = (attitudes, madeAt) => [
  table(
    ["Rev", "Epoch (UTC)", "Age", ">RA", ">Dec", ">Sigma", ">From normal", ">Spin (rpm)", "Quality"],
    attitudes.map((one) => [
      one.rev,
      dateTime(one.epoch),
      duration(Date.parse(madeAt) - Date.parse(one.epoch)),
      degrees(one.ra_deg, 3),
      degrees(one.dec_deg, 3),
      `${figures(one.sigma_deg, 2)}°`,
      degrees(one.from_normal_deg),
      fixed(one.spin_rpm, 3),
      h(".buttons", attitudeBadges(one)),
    ]),
  ),
  warnings(attitudes.flatMap((one) => one.warnings.map((warning) => `rev ${one.rev}: ${warning}`))),
];

/** @param {Command[]} commands */
const commandsTable = (commands) =>
  table(
    ["Command", "Plan", "Uplink (UTC)", ">Steps", "State", "History"],
    commands.map((command) => [
      command.id,
      h("a", { href: link(command.spacecraft, "commands", command.plan_id) }, command.plan_id),
      dayMinute(command.uplink_at),
      command.steps.length,
      badge(command.not_uplinked ? "not_uplinked" : command.state),
      h(
        ".wrap",
        command.history.map(({ time, state, actor, note }) =>
          h("p", `${dateTime(time).slice(5)} ${state}`, actor && `, ${actor}`, note && `: ${note}`),
        ),
      ),
    ]),
  );

/** @param {Report} report */
const pages = (report) => [
  h("h2", `Pass report: ${report.name}`),
  facts([
    ["Span", `${dateTime(report.start)} to ${dateTime(report.end)} UTC`],
    report.station !== null && ["Station", report.station],
    [
      "Passes",
      report.passes.map(({ rise, set, max_elevation_deg }) =>
        h("p", `${dateTime(rise)} to ${timeOfDay(set)}, highest ${degrees(max_elevation_deg, 0)}`),
      ),
      !report.passes.length && "None was predicted.",
    ],
    ["Received", `${counted(report.frame_count, "frame")}, with ${counted(report.fault_count, "fault")}`],
    ["Made", `${dateTime(report.made_at)} UTC`],
  ]),
  warnings(report.warnings),
  part("Data", dataTable(report.tapes)),
  part("Attitude", attitudesTable(report.attitudes, report.made_at)),
  part("Alarms", alarmsTable(report.alarms, false)),
  part("Commands", commandsTable(report.commands)),
  part("Log", entriesTable(report.log, "None.")),
  part(
    "Faults",
    table(
      ["Tape", ">Byte", "Reason"],
      report.faults.map((one) => [one.tape_id, whole(one.offset), h(".wrap", one.reason)]),
    ),
  ),
  glossary("Rev", "Sigma", "Normal"),
];

/** @type {View} */
export function reportView(craft, signal) {
  const sheet = h("article.sheet.stack");
  /** @type {Query} */
  let span = {};
  const load = refresher(
    async () => {
      const report = await get(`/spacecraft/${craft.code}/report`, span).catch(refusal);
      fill(sheet, typeof report === "string" ? h("p.refusal", report) : pages(report));
    },
    300,
    signal,
  );
  const tools = h(
    ".toolbar",
    h("a", { href: link(craft.code, "log") }, "Back to the log"),
    h(".buttons.end", button("Refresh", load), button("Print", print, { kind: "primary" })),
  );
  return {
    element: h(".report.stack", tools, sheet),
    select(_, query) {
      span = { start: query.get("start"), end: query.get("end") };
      load();
    },
  };
}
