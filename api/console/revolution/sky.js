// A revolution on the sky: the cones that were measured, and the axes where they cross.

import { legendOf } from "../chart/marks.js";
import { picture } from "../chart/picture.js";
import { fill, h } from "../lib/dom.js";
import { direction, figures } from "../lib/format.js";
import { bearing, offset } from "../lib/sphere.js";

/** @import { ArguedBranch, Direction, Sky } from "api" */
/** @import { Pen, Point } from "../chart/picture.js" */

const CONES = {
  sun: { colour: "yellow", label: "Sun cone", centre: "Sun" },
  field: { colour: "purple", label: "field cones", centre: "field" },
  nadir: { colour: "green", label: "nadir cones", centre: "nadir" },
};
const BRANCH_COLOURS = ["text", "orange"];
const BRANCH_NAMES = ["shown", "other"];
const CLOSE_UP_SIGMAS = 4;
const AROUND_DEG = Array.from({ length: 361 }, (_, k) => k);

/**
 * Its error ellipse at so many sigmas. With only a sigma, that is a circle of the same rms radius.
 *
 * @param {ArguedBranch} branch
 * @param {number} sigmas
 */
function ellipseOf(branch, sigmas) {
  const round = branch.sigma_deg * Math.SQRT1_2;
  const { major_deg = round, minor_deg = round, position_angle_deg = 0 } = branch.ellipse ?? {};
  return AROUND_DEG.map((deg) => {
    const [along, across] = [
      major_deg * Math.cos((deg * Math.PI) / 180),
      minor_deg * Math.sin((deg * Math.PI) / 180),
    ];
    return offset(
      branch,
      sigmas * Math.hypot(along, across),
      position_angle_deg + (Math.atan2(across, along) * 180) / Math.PI,
    );
  });
}

/**
 * Azimuthal equidistant, with north up and RA growing to the right.
 *
 * @param {Pen} pen
 * @param {Sky} sky
 * @param {Direction} centre
 * @param {number} radiusDeg
 * @param {boolean} overview
 */
function drawSky(pen, { cones, branches, neighbours, normal }, centre, radiusDeg, overview) {
  const radiusPx = Math.min(pen.width, pen.height) / 2 - 2;
  /** @type {(to: Direction, reachDeg?: number) => Point | null} */
  const at = (to, reachDeg = radiusDeg) => {
    const { apartDeg, east, north } = bearing(centre, to);
    const r = (apartDeg / radiusDeg) * radiusPx;
    return apartDeg > reachDeg ? null : [pen.width / 2 + r * east, pen.height / 2 - r * north];
  };
  // A line runs a little past the rim, but not to the point opposite the centre, which has no one place.
  /** @param {Direction[]} line */
  const placed = (line) => line.map((to) => at(to, Math.min(radiusDeg + 5, 172)));
  /** @type {(about: Direction, halfDeg: number) => (Point | null)[]} */
  const cone = (about, halfDeg) => placed(AROUND_DEG.map((deg) => offset(about, halfDeg, deg)));
  /** @type {(to: Direction, mark: "dot" | "cross", colour: string, size: number, name?: string | false) => void} */
  const put = (to, mark, colour, size, name) => {
    const point = at(to);
    if (point) pen[mark](point, colour, size);
    if (point && name) pen.text(name, [point[0], point[1] + (mark === "dot" ? -1 : 1) * pen.rem], colour);
  };

  const rim = AROUND_DEG.map((deg) => at(offset(centre, radiusDeg, deg), 180)).filter((point) => !!point);
  pen.within(rim, () => {
    for (const deg of overview ? [30, 60, 90, 120, 150] : [])
      pen.line(cone({ ra_deg: 0, dec_deg: 90 }, deg), "grid");
    for (const deg of overview ? [0, 30, 60, 90, 120, 150] : [])
      pen.line(cone({ ra_deg: deg, dec_deg: 0 }, 90), "grid");
    for (const one of cones)
      pen.line(cone(one, one.half_angle_deg), CONES[one.reference].colour, { width: 0.06 });
    for (const [k, branch] of branches.entries()) {
      pen.line(placed(ellipseOf(branch, 1)), BRANCH_COLOURS[k], { fill: 0.25 });
      pen.line(placed(ellipseOf(branch, 3)), BRANCH_COLOURS[k], { dashed: true, width: 0.07 });
    }
  });
  for (const [reference, { colour, centre: name }] of Object.entries(CONES)) {
    const own = cones.filter((one) => one.reference === reference);
    for (const one of own) put(one, "dot", colour, 0.15, one === own.find((first) => at(first)) && name);
  }
  for (const one of neighbours) {
    put(one, "dot", "blue", 0.17, !overview && one.rev != null && String(one.rev));
    if (one.alternate) put(one.alternate, "cross", "blue", 0.17);
  }
  put(normal, "cross", "red", 0.35, "normal");
  for (const [k, branch] of branches.entries())
    put(branch, "dot", BRANCH_COLOURS[k], 0.24, overview && BRANCH_NAMES[k]);
}

/** @param {AbortSignal} signal */
export function skyPictures(signal) {
  const frames = ["The sky", "Close to the branch shown", "Close to the other branch"].map((title) => {
    const [drawn, caption] = [picture(title, signal), h("figcaption")];
    return { ...drawn, caption, element: h("figure.chart", caption, drawn.element) };
  });
  const [overview, ...closeUps] = frames;
  const legend = h(".legend");

  /** @param {Sky | string} sky Or why there is none. */
  function show(sky) {
    const branches = typeof sky === "string" ? [] : sky.branches;
    for (const [k, closeUp] of closeUps.entries()) closeUp.element.hidden = !branches[k];
    if (typeof sky === "string") {
      fill(overview.caption);
      fill(legend);
      return overview.show(null, sky);
    }
    const [first = sky.normal, second = first] = branches;
    const { apartDeg, east, north } = bearing(first, second);
    const centre = offset(first, apartDeg / 2, (Math.atan2(east, north) * 180) / Math.PI);
    const furthestDeg = Math.max(apartDeg / 2, bearing(centre, sky.normal).apartDeg);
    const radiusDeg = Math.min(10 * Math.ceil(Math.max(100, furthestDeg + 20) / 10), 170);
    fill(overview.caption, `Within ${radiusDeg}°, north up`);
    const words = `${sky.cones.length} cones. Branches: ${branches.map(direction).join("; ") || "none"}.`;
    overview.show((pen) => drawSky(pen, sky, centre, radiusDeg, true), words);
    for (const [k, branch] of branches.slice(0, 2).entries()) {
      const nearDeg = Math.min(Math.max(CLOSE_UP_SIGMAS * branch.sigma_deg, 0.01), 60);
      fill(closeUps[k].caption, `The ${BRANCH_NAMES[k]} branch, within ${figures(nearDeg, 2)}°`);
      closeUps[k].show((pen) => drawSky(pen, sky, branch, nearDeg, false), direction(branch));
    }
    const seen = new Set(sky.cones.map((one) => one.reference));
    fill(
      legend,
      legendOf([...seen].map((reference) => ({ mark: "line", ...CONES[reference] }))),
      legendOf([
        { mark: "band", colour: "text", label: branches.length > 0 && "1 sigma" },
        { mark: "line", dashed: true, colour: "text", label: branches.length > 0 && "3 sigmas" },
        { mark: "crosses", colour: "red", label: "orbit normal" },
        { mark: "dots", colour: "blue", label: sky.neighbours.length > 0 && "neighbouring revs" },
        {
          mark: "crosses",
          colour: "blue",
          label: sky.neighbours.some((one) => one.alternate) && "their other branches",
        },
      ]),
    );
  }
  const element = h(
    ".sky",
    frames.map((figure) => figure.element),
  );
  return { element: [element, legend], show };
}
