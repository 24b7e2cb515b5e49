// One plan in words and tables, and the command of it that is being read.

import { age } from "../lib/age.js";
import { h } from "../lib/dom.js";
import {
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

/** @import { Calibration, Command, Estimate, Plan, PlanPreview } from "api" */

/** @typedef {PlanPreview & Partial<Plan>} Shown A stored plan, or a preview. */
/** @typedef {Pick<Command, "id" | "uplink_at" | "expires_at" | "text"> & Partial<Omit<Command, "state">> & {state: string}} Load */

/**
 * A preview's messages in the shape of commands, which they are not yet.
 *
 * @type {(plan: Shown) => Load[]}
 */
export const commandsOf = (plan) =>
  plan.commands ??
  plan.messages.map(({ serial, uplink_at, uplink_until, text }) => ({
    id: serial,
    state: "preview",
    uplink_at,
    expires_at: uplink_until,
    text,
  }));

/** @param {Calibration} calibration */
function calibrationWords({ attitudes, mac_gain, kp_gain, msc_gain, residual_a_m2, spin_decay_per_day }) {
  /** @type {(estimate: Estimate, digits: number) => string} */
  const within = ({ value, sigma }, digits) => `${fixed(value, digits)} ± ${fixed(sigma, digits)}`;
  return [
    attitudes ? `Learnt from ${counted(attitudes, "attitude")}. ` : "As in the profile. ",
    `Gains: MAC ${within(mac_gain, 3)}, KP ${within(kp_gain, 3)}, MSC ${within(msc_gain, 3)}. `,
    `Residual moment ${within(residual_a_m2, 3)} A m². Spin decay ${within(spin_decay_per_day, 4)} a day.`,
  ];
}

/** @param {Load} command */
const commandBadge = (command) => badge(command.not_uplinked ? "not_uplinked" : command.state);

/** @param {Shown} plan */
export function planFacts(plan) {
  const { predicted, attitude } = plan;
  const { builds_on = [], supersedes = [] } = plan.premises ?? {};
  return [
    warnings(plan.warnings),
    facts([
      plan.id == null
        ? ["Preview", `${plan.goal}. Nothing is stored, and the serial numbers are not real.`]
        : ["Plan", `${plan.id}: ${plan.goal}, by ${plan.author} at ${dateTime(plan.created_at)} UTC`],
      attitude && [
        "From",
        `rev ${attitude.rev}: ${direction(attitude)}, sigma ${degrees(attitude.sigma_deg)}, `,
        age(attitude.epoch),
      ],
      predicted && [
        "To",
        `${direction(predicted)}, ${degrees(predicted.from_normal_deg)} from the normal, ${fixed(predicted.spin_rpm, 2)} rpm`,
        predicted.sigma_deg != null && `, sigma ${degrees(predicted.sigma_deg)}`,
      ],
      [
        "By",
        `${dateTime(predicted?.time ?? plan.steps.at(-1)?.time)} UTC, with ${counted(plan.steps.length, "step")} in ${counted(plan.messages.length, "load")}`,
      ],
      plan.request?.replaces != null && ["Replaces", `plan ${plan.request.replaces}`],
      builds_on.length > 0 && ["Builds on", `command ${builds_on.join(", ")}`],
      supersedes.length > 0 && ["Supersedes", `plan ${supersedes.join(", ")}`],
      plan.calibration && ["Calibration", calibrationWords(plan.calibration)],
    ]),
  ];
}

/**
 * @param {Shown} plan
 * @param {number | null} selectedId
 * @param {(id: number) => void} choose
 */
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
        commandBadge(command),
      ],
    })),
    "The plan needs no command.",
  );

/**
 * @param {Load} command
 * @param {string | null} waitsFor
 */
export function commandFacts(command, waitsFor) {
  const waits = ["draft", "approved"].includes(command.state);
  return facts([
    ["Uplink", uplinkWindow(command.uplink_at, command.expires_at)],
    [
      "State",
      commandBadge(command),
      waits && ` expires in ${duration(Date.parse(command.expires_at) - station.now())}`,
      waitsFor && h("span.caution", `; ${waitsFor}`),
    ],
    command.sha256 != null && ["SHA-256", h("code", command.sha256)],
  ]);
}

/** @param {Load} [command] */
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

/**
 * @param {Shown} plan
 * @param {number} code
 */
export const verificationTable = (plan, code) =>
  table(
    ["Rev", "Epoch (UTC)", ">Monitors off", ">Miss", ">Allowed", "Finding"],
    (plan.verification?.revolutions ?? [])
      .toReversed()
      .map((check) => [
        h("a", { href: link(code, "revolution", check.revolution_id) }, check.rev),
        dayMinute(check.epoch),
        `${check.monitors_mismatched} of ${check.monitors_checked}`,
        degrees(check.axis_miss_deg),
        degrees(check.axis_allowed_deg, 1),
        check.problem ? h(".wrap.caution", check.problem) : "as planned",
      ]),
    "No revolution has been flown under this plan yet.",
  );
