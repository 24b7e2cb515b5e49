// One plan in words and tables, and the command of it that is being read.

import { h } from "../lib/dom.js";
import {
  NONE,
  counted,
  dateTime,
  dayMinute,
  degrees,
  direction,
  duration,
  fixed,
  timeOfDay,
} from "../lib/format.js";
import { station } from "../lib/station.js";
import { badge, button, facts, table, warnings } from "../lib/widgets.js";
import { link } from "../shell/routes.js";
import { uplinkWindow } from "./decisions.js";

/** A preview's messages in the shape of commands, which they are not yet. */
export const commandsOf = (plan) =>
  plan.commands ??
  plan.messages.map(({ serial, uplink_at, uplink_until, text }) => ({
    id: serial,
    state: "preview",
    uplink_at,
    expires_at: uplink_until,
    text,
  }));

export function planFacts(plan) {
  const { predicted, attitude } = plan;
  return [
    facts([
      plan.id == null
        ? ["Preview", `${plan.goal}. Nothing is stored, and the serial numbers are not real.`]
        : ["Plan", `${plan.id}: ${plan.goal}, by ${plan.author} at ${dateTime(plan.created_at)} UTC`],
      attitude && [
        "From",
        `rev ${attitude.rev}: ${direction(attitude)}, sigma ${degrees(attitude.sigma_deg)}`,
      ],
      [
        "To",
        `${direction(predicted)}, ${degrees(predicted.from_normal_deg)} from the normal, ${fixed(predicted.spin_rpm, 2)} rpm`,
      ],
      [
        "By",
        `${dateTime(predicted.time)} UTC, with ${counted(plan.steps.length, "step")} in ${counted(plan.messages.length, "load")}`,
      ],
    ]),
    warnings(plan.warnings),
  ];
}

export const commandsTable = (plan, selectedId, choose) =>
  table(
    ["Command", "Uplink (UTC)", ">Steps", "State"],
    commandsOf(plan).map((command, k) => ({
      "data-key": command.id,
      "aria-current": command.id === selectedId && "true",
      cells: [
        button(`Command ${command.id}`, () => choose(command.id), { kind: "link" }),
        `${dayMinute(command.uplink_at)} to ${timeOfDay(command.expires_at).slice(0, 5)}`,
        plan.messages[k].step_count,
        badge(command.state),
      ],
    })),
    "The plan needs no command.",
  );

export function commandFacts(command) {
  const waits = ["draft", "approved"].includes(command.state);
  return facts([
    ["Uplink", uplinkWindow(command.uplink_at, command.expires_at)],
    [
      "State",
      badge(command.state),
      waits && ` expires in ${duration(Date.parse(command.expires_at) - station.now())}`,
    ],
    command.sha256 && ["SHA-256", h("code", command.sha256)],
  ]);
}

export const historyTable = (command) =>
  table(
    ["Time (UTC)", "State", "By, and note"],
    (command?.history ?? [])
      .toReversed()
      .map(({ time, state, actor, note }) => [
        dateTime(time).slice(5),
        badge(state),
        h(".wrap", actor ?? h("span.muted", "the station"), note && `: ${note}`),
      ]),
  );

export const verificationTable = (plan) =>
  table(
    ["Rev", "Epoch (UTC)", ">Monitors wrong", ">Axis miss (deg)", "Finding"],
    (plan.verification?.revolutions ?? [])
      .toReversed()
      .map((check) => [
        h("a", { href: link(plan.spacecraft, "revolution", check.revolution_id) }, check.rev),
        dayMinute(check.epoch),
        `${check.monitors_mismatched} of ${check.monitors_checked}`,
        check.axis_miss_deg == null ? NONE : fixed(check.axis_miss_deg, 2),
        check.problem ? h(".wrap.caution", check.problem) : "as planned",
      ]),
    "No revolution has been flown under this plan yet.",
  );
