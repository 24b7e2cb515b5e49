// The figures behind a revolution's solution.

import { h } from "../lib/dom.js";
import { dateTime, direction, figures, fixed, NONE, timeOfDay, whole } from "../lib/format.js";
import { station } from "../lib/station.js";
import { aheadBadge, badge, table } from "../lib/widgets.js";

/** @import { Attitude, Bias, Fault, Guidance, Tape } from "api" */

// The one bias that belongs to no sensor.
const ORBIT_BIAS = { name: "ahead_of_orbit_s", label: "ahead of orbit", unit: "s" };

/** @param {Attitude | null} attitude */
export const pairsTable = (attitude) =>
  table(
    ["Sensors", "From", "To", ">Points", ">RA (deg)", ">Dec (deg)"],
    (attitude?.pairs ?? []).map((pair) => [
      h(
        ".wrap",
        pair.sensors.split(/(?<=\+)/).map((part) => [part, h("wbr")]),
      ),
      timeOfDay(pair.start).slice(0, 5),
      timeOfDay(pair.end).slice(0, 5),
      pair.count,
      `${fixed(pair.ra_deg, 2)} ± ${fixed(pair.ra_sd_deg, 2)}`,
      `${fixed(pair.dec_deg, 2)} ± ${fixed(pair.dec_sd_deg, 2)}`,
    ]),
  );

/** @param {Attitude | null} attitude */
export function residualsTable(attitude) {
  if (!attitude) return table([], []);
  const { residuals, rejected, set_aside } = attitude;
  const columns = station
    .fittedColumns()
    .filter(({ name }) => residuals[name] || name in rejected || set_aside.includes(name));
  return table(
    ["Channel", ">Used", ">Rejected", ">Residual, rms"],
    columns.map(({ name, label }) => [
      label,
      set_aside.includes(name) ? badge("degraded", "set aside") : (residuals[name]?.count ?? NONE),
      rejected[name] ?? NONE,
      residuals[name] ? `${figures(residuals[name].rms)} ${residuals[name].unit}` : NONE,
    ]),
  );
}

/** @param {Attitude | null} attitude */
export function biasesTable(attitude) {
  const known = [ORBIT_BIAS, ...station.sensors.flatMap((sensor) => sensor.biases)];
  /** @param {[string, Bias]} bias */
  const row = ([name, { value, sigma }]) => {
    const { label = name, unit } = known.find((bias) => bias.name === name) ?? {};
    const digits = Math.min(Math.max(1 - Math.floor(Math.log10(sigma || 1e-3)), 0), 6);
    return [h(".wrap", unit ? `${label} (${unit})` : label), fixed(value, digits), fixed(sigma, digits)];
  };
  const rows = Object.entries(attitude?.biases ?? {}).sort(([a], [b]) => a.localeCompare(b));
  return table(["Bias", ">Value", ">Sigma"], rows.map(row), "None was estimated.");
}

/** @param {Guidance} guidance */
function guidanceWords({ by, branch, prior, exclude, note }) {
  const parts = [
    branch && `branch near ${direction(branch)}`,
    prior && `prior ${direction(prior)}`,
    ...(exclude ?? []).map((span) => `without ${timeOfDay(span.start)} to ${timeOfDay(span.end)}`),
    note && `“${note}”`,
  ];
  return [by, parts.filter(Boolean).join("; ")].filter(Boolean).join(": ") || NONE;
}

/** @param {Attitude[]} solutions */
export const solutionsTable = (solutions) =>
  table(
    ["Solved (UTC)", "Method", ">Frames", ">RA (deg)", ">Dec (deg)", ">Sigma (deg)", "Quality", "Guidance"],
    solutions.map((one) => ({
      "aria-current": one.current && "true",
      cells: [
        dateTime(one.solved_at),
        one.joint ? `joint, ${one.joint.arcs} revs` : one.method,
        whole(one.inputs.frame_count),
        fixed(one.ra_deg, 3),
        fixed(one.dec_deg, 3),
        figures(one.sigma_deg, 2),
        [badge(one.quality), " ", !one.current && badge(one.own ? "its own" : "replaced"), aheadBadge(one)],
        h(".wrap", guidanceWords(one.inputs.guidance)),
      ],
    })),
  );

/** @param {(Tape & {faults: Fault[]})[]} tapes */
export function faultsTable(tapes) {
  const rows = tapes.flatMap((tape) => {
    const more = tape.fault_count - tape.faults.length;
    const listed = tape.faults.map((fault) => [tape.id, whole(fault.offset), h(".wrap", fault.reason)]);
    return more > 0 ? [...listed, [tape.id, "", `and ${whole(more)} more`]] : listed;
  });
  return table(["Tape", ">Byte", "Reason"], rows);
}
