// An attitude in figures, as the Pass and Revolution views show it.

import { h } from "./dom.js";
import { NONE, dateTime, degrees, direction, figures, fixed, sentence } from "./format.js";
import { aheadBadge, badge, facts, warnings } from "./widgets.js";

export const attitudeBadges = (attitude) => [
  aheadBadge(attitude),
  badge(attitude.provisional ? "provisional" : "final"),
  badge(attitude.quality),
];

const reading = (name, value, alert) => h(".reading", h("span", name), h(alert ? "b.alert" : "b", value));

/** Of a tape or a revolution. */
export function whyNoAttitude({ rev, state, reason }) {
  const why = state === "waiting" ? "it waits for an orbit: upload one" : (reason ?? "it is being solved");
  return h("p.caution", `Rev ${rev} has no attitude. ${sentence(why)}`);
}

/** `more` are further facts to list. */
export function attitudeSummary(attitude, limits, more = []) {
  const rpm = attitude.spin_rpm;
  const spinOut =
    rpm != null && (rpm < (limits.spin_min_rpm ?? 0) || rpm > (limits.spin_max_rpm ?? Infinity));
  const axisOut = attitude.from_normal_deg > limits.axis_from_normal_deg;
  const coils = ["mac", "kp", "msc"].map((coil) => `${coil.toUpperCase()} ${attitude.coils[coil] ?? NONE}`);
  return [
    h(
      ".readings",
      reading("RA, J2000", degrees(attitude.ra_deg, 3)),
      reading("Dec, J2000", degrees(attitude.dec_deg, 3)),
      reading("Sigma", `${figures(attitude.sigma_deg, 2)}°`),
      reading(axisOut ? "From normal: over" : "From normal", degrees(attitude.from_normal_deg), axisOut),
      reading(spinOut ? "Spin, rpm: outside" : "Spin, rpm", fixed(rpm, 3), spinOut),
      reading("Rev", attitude.rev),
    ),
    facts([
      ["Epoch", `${dateTime(attitude.epoch)} UTC`],
      ["Coils", coils.join(", ")],
      attitude.alternate && ["Or else", direction(attitude.alternate)],
      ...more,
    ]),
    warnings(attitude.warnings),
  ];
}
