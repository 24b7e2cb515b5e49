// An attitude in figures, as the Pass and Revolution views show it.

import { age } from "./age.js";
import { h } from "./dom.js";
import {
  counted,
  dateTime,
  dayMinute,
  degrees,
  direction,
  figures,
  fixed,
  NONE,
  sentence,
} from "./format.js";
import { station } from "./station.js";
import { aheadBadge, badge, facts, warnings } from "./widgets.js";

/** @import { Attitude, Revolution, Tape } from "api" */

/**
 * False for a spacecraft whose profile only decodes telemetry.
 *
 * @param {Craft} craft
 */
export const hasAttitudes = (craft) =>
  Boolean(
    craft.profile.body ||
      Object.values(craft.profile.telemetry.channels).some(Boolean) ||
      station.attitudeOf(craft),
  );

/** @param {Attitude} attitude */
export const attitudeBadges = (attitude) => [
  aheadBadge(attitude),
  badge(attitude.provisional ? "provisional" : "final"),
  attitude.joint && badge("good", "joint"),
  badge(attitude.quality),
];

/** @type {(name: string, value: Child, alert?: boolean) => HTMLElement} */
const reading = (name, value, alert) => h(".reading", h("span", name), h(alert ? "b.alert" : "b", value));

/** @param {Tape | Revolution} unsolved */
export function whyNoAttitude({ rev, state, reason }) {
  /** @type {Record<string, string>} */
  const reasons = {
    waiting: "it waits for an orbit: upload one",
    recorded: "it has no attitude sensor's readings",
  };
  const why = reasons[state] ?? reason ?? "it is being solved";
  return h("p.caution", `Rev ${rev} has no attitude. ${sentence(why)}`);
}

/**
 * @param {Attitude} attitude
 * @param {Limits} limits
 * @param {Parameters<typeof facts>[0]} [more] Further facts to list.
 */
export function attitudeSummary(attitude, limits, more = []) {
  // An attitude from the event log of release 0.1.0 has no findings.
  const { spin_rpm: rpm, joint, findings = [] } = attitude;
  const spinOut =
    rpm != null && (rpm < (limits.spin_min_rpm ?? 0) || rpm > (limits.spin_max_rpm ?? Infinity));
  const axisOut = attitude.from_normal_deg > limits.axis_from_normal_deg;
  const coils = ["mac", "kp", "msc"].map((coil) => `${coil.toUpperCase()} ${attitude.coils[coil] ?? NONE}`);
  return [
    h(
      ".readings",
      reading("RA, J2000", degrees(attitude.ra_deg, 3)),
      reading("Dec, J2000", degrees(attitude.dec_deg, 3)),
      reading("Sigma (rms error)", `${figures(attitude.sigma_deg, 2)}°`),
      reading(axisOut ? "From normal: over" : "From normal", degrees(attitude.from_normal_deg), axisOut),
      reading(spinOut ? "Spin, rpm: outside" : "Spin, rpm", fixed(rpm, 3), spinOut),
      reading("Rev", attitude.rev),
    ),
    facts([
      ["Epoch", `${dateTime(attitude.epoch)} UTC`],
      ["Age", age(attitude.epoch, limits.attitude_age_days)],
      Object.values(attitude.coils).some((setting) => setting != null) && ["Coils", coils.join(", ")],
      attitude.alternate && ["Or else", direction(attitude.alternate)],
      joint && [
        "Joint fit",
        `${counted(joint.arcs, "revolution")}, ${dayMinute(joint.start)} to ${dayMinute(joint.end)}`,
      ],
      ...more,
    ]),
    findings.length > 0 &&
      h(
        "ul.findings",
        { "aria-label": "Found and allowed for" },
        findings.map(({ kind, message }) =>
          h("li", badge("warning", kind.replaceAll("_", " ")), " ", sentence(message)),
        ),
      ),
    warnings(attitude.warnings.filter((words) => !findings.some(({ message }) => message === words))),
  ];
}
