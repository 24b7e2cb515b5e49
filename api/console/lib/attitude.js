// An attitude in figures, as the Pass and Revolution views show it.

import { h } from "./dom.js";
import { NONE, dateTime, degrees, direction, figures, fixed } from "./format.js";
import { badge, facts, warnings } from "./widgets.js";

export const attitudeBadges = (attitude) => [
  badge(attitude.provisional ? "provisional" : "final"),
  badge(attitude.quality),
];

const reading = (name, value, alert) => h(".reading", h("span", name), h(alert ? "b.alert" : "b", value));

export function attitudeSummary(attitude, limits) {
  const rpm = attitude.spin_rpm;
  const spinOut = rpm != null && (rpm < (limits.spin_min_rpm ?? 0) || rpm > (limits.spin_max_rpm ?? Infinity));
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
    ]),
    warnings(attitude.warnings),
  ];
}
