// Revolution: one orbit's data beside the attitude that they gave.

import { Timeline } from "../chart/timeline.js";
import { absent, get, newest, refusal } from "../lib/api.js";
import { attitudeBadges, attitudeSummary, whyNoAttitude } from "../lib/attitude.js";
import { fill, h } from "../lib/dom.js";
import { dateTime, degrees, direction, figures, timeOfDay, whole } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import {
  aheadBadge,
  badge,
  downloadButton,
  empty,
  panel,
  plotButtons,
  scroller,
  select,
} from "../lib/widgets.js";
import { remember } from "../shell/routes.js";
import { allTapesButton, tapesTable } from "../shell/tapes.js";
import { branchCharts, sensorCharts } from "./charts.js";
import { revolutionChooser } from "./chooser.js";
import { guidanceForm } from "./guidance.js";
import { skyPictures } from "./sky.js";
import { biasesTable, faultsTable, pairsTable, residualsTable, solutionsTable } from "./tables.js";

/** @import { Attitude, Fault, Review, Sky, Tape } from "api" */

/** @typedef {Awaited<ReturnType<typeof readRevolution>>} Reviewed */

const MOST_FAULTS = 200;
const MOST_UNSOLVED_ROWS = 20_000;

/** @type {View} */
export function revolutionView(craft, signal) {
  const chooser = revolutionChooser(craft);
  const guidance = guidanceForm(
    () => load(),
    () => review && sensors.show(review, guidance.spans()),
  );
  const timeline = new Timeline();
  const [sensors, branches] = [sensorCharts(timeline, signal), branchCharts(timeline, signal)];
  const sky = skyPictures(signal);
  const drag = select(
    [
      ["zoom", "drag to zoom"],
      ["exclude", "drag to leave out"],
    ],
    { "aria-label": "A drag on a chart", hidden: Boolean(session.lacks("operator")) },
  );
  drag.onchange = () => {
    timeline.onDrag = drag.value === "exclude" ? guidance.exclude : null;
  };
  const [extent, downloads, solution] = [h("span.muted"), h(".buttons.end"), h(".body")];
  const [states, sensorFiles, branchFiles] = Array.from({ length: 3 }, () => h(".buttons"));
  const [pairs, residuals, biases, solutions, tapes, faults] = Array.from({ length: 6 }, () => scroller());
  const nothing = h(".nothing");
  /** @type {number | null} */
  let id = null;
  /** @type {Reviewed | null} */
  let review = null;

  const load = refresher(
    async () => {
      const wanted = id;
      if (wanted == null) return;
      const found = await readRevolution(wanted).catch(absent);
      if (wanted !== id) return;
      review = found?.revolution.spacecraft === craft.code ? found : null;
      if (review) show(review);
      else showNothing(`${craft.name} has no such revolution.`);
    },
    200,
    signal,
  );
  // A review costs the station a fraction of a second, and a pass gives an event every second.
  const loadSoon = refresher(async () => void load(), 4000, signal);

  const loadList = refresher(
    async () => {
      const last = await chooser.load();
      if (id != null || signal.aborted) return;
      if (last) open(last.id);
      else showNothing(`No revolution of ${craft.name} has arrived yet.`);
    },
    1000,
    signal,
  );

  // A solve that finds nothing sends no event.
  const checkState = refresher(
    async () => {
      if (!review) return;
      const { revolution } = review;
      if (JSON.stringify(await get(`/revolutions/${revolution.id}`)) !== JSON.stringify(revolution))
        loadSoon();
    },
    3000,
    signal,
  );

  /** @param {number | null} wanted */
  function open(wanted) {
    if (wanted !== id) timeline.show(null);
    id = wanted;
    if (id == null) return loadList();
    remember(craft.code, "revolution", id);
    content.classList.toggle("loading", review?.revolution.id !== id);
    load();
  }

  /** @param {string} why */
  function showNothing(why) {
    content.hidden = true;
    fill(extent);
    fill(downloads);
    fill(nothing, empty(why));
  }

  /** @param {Reviewed} review */
  function show(review) {
    const { revolution, attitude } = review;
    content.hidden = false;
    content.classList.remove("loading");
    fill(nothing);
    chooser.show(revolution);
    guidance.show(review, typeof review.sky === "string" ? [] : review.sky.branches);
    sky.show(review.sky);
    sensors.show(review, guidance.spans());
    branches.show(review);
    fill(
      extent,
      `${dateTime(revolution.first_time)} to ${timeOfDay(revolution.last_time)} UTC, ${whole(revolution.frame_count)} frames`,
    );
    fill(states, attitude ? attitudeBadges(attitude) : [aheadBadge(revolution), badge(revolution.state)]);
    fill(
      solution,
      attitude
        ? solutionFacts(
            attitude,
            review.solutions.find((one) => one.own),
            craft,
          )
        : whyNoAttitude(revolution),
    );
    const why = attitude ? null : "There is no attitude to export.";
    // A provisional attitude is replaced within seconds, so its id would be gone.
    const unsettled = attitude?.provisional ? "The attitude is still provisional." : why;
    fill(
      downloads,
      downloadButton("Measurements CSV", `/spacecraft/${craft.code}/measurements.csv`, { revolution_id: id }),
      downloadButton("APM", `/attitudes/${attitude?.id}/apm`, {}, unsettled),
      downloadButton("APM XML", `/attitudes/${attitude?.id}/apm`, { form: "xml" }, unsettled),
    );
    fill(sensorFiles, plotButtons(`/revolutions/${id}/plots/sensors`));
    fill(branchFiles, plotButtons(`/revolutions/${id}/plots/branches`));
    fill(pairs, pairsTable(attitude));
    fill(residuals, residualsTable(attitude));
    fill(biases, biasesTable(attitude));
    fill(solutions, solutionsTable(review.solutions));
    fill(tapes, tapesTable(review.tapes));
    fill(faults, faultsTable(review.tapes));
  }

  station.on(
    "attitude tape",
    (/** @type {Heard<Attitude | Tape>} */ { spacecraft, data }) => {
      if (spacecraft !== craft.code || data.revolution_id == null) return;
      if (data.revolution_id === id) loadSoon();
      if (!chooser.knows(data.revolution_id)) loadList();
    },
    signal,
  );
  station.on("status", checkState, signal);
  station.on("action resumed", () => [load(), loadList()], signal);

  const content = h(
    ".revolution-grid",
    { hidden: true },
    h(
      ".column",
      panel(
        "",
        "Sensors against prediction",
        sensors.element,
        h(".buttons", drag, timeline.tools, sensorFiles),
      ),
      panel("", "On the sky", sky.element, h("span.muted", "cones as measured, no bias removed")),
      panel("", "Both branches", branches.element, h(".buttons", branches.tools, branchFiles)),
      h(
        ".columns.uneven",
        panel("", "Point solutions, as in the paper's Table 3", pairs),
        panel("", "Residuals", residuals),
      ),
      panel("", "Solutions", solutions),
      panel("", "Tapes", tapes),
      panel(".listed", "Faults", faults),
    ),
    h(
      ".column",
      panel("", "Attitude", solution, states),
      panel("", "Guidance", guidance.element),
      panel("", "Biases", biases),
    ),
  );
  loadList();
  return {
    element: h(
      ".view.revolution",
      h(".toolbar", chooser.element, allTapesButton(craft), extent, downloads),
      nothing,
      content,
    ),
    select: open,
  };
}

/**
 * @param {Attitude} attitude
 * @param {Attitude | undefined} own From the revolution's data alone.
 * @param {Craft} craft
 */
const solutionFacts = (attitude, own, craft) =>
  attitudeSummary(attitude, craft.profile.limits, [
    attitude.joint && [
      "By itself",
      own
        ? [`${direction(own)}, sigma ${figures(own.sigma_deg, 2)}° `, badge(own.quality)]
        : "Its own data give no attitude.",
    ],
    ["Of date", `RA ${degrees(attitude.ra_of_date_deg, 3)}, Dec ${degrees(attitude.dec_of_date_deg, 3)}`],
    ["Method", `${attitude.method}, on ${whole(attitude.points)} points`],
  ]);

/** @param {number} id */
async function readRevolution(id) {
  /** @type {Review} */
  const review = await get(`/revolutions/${id}/review`);
  const { spacecraft, rev } = review.revolution;
  // The number wraps, so other revolutions may bear it too.
  /** @type {<Item extends Attitude | Tape>(items: Item[]) => Item[]} */
  const ours = (items) => items.filter((item) => item.revolution_id === id);
  /** @type {(tape: Tape) => Promise<Tape & {faults: Fault[]}>} */
  const withFaults = async (tape) => ({
    ...tape,
    faults: tape.fault_count ? (await get(`/tapes/${tape.id}/faults`, { limit: MOST_FAULTS })).items : [],
  });
  const [sky, solutions, tapes, channels] = await Promise.all([
    skyOf(review),
    /** @type {Promise<Attitude[]>} */ (
      newest(`/spacecraft/${spacecraft}/attitudes`, { rev, superseded: true })
    ).then(ours),
    /** @type {Promise<Tape[]>} */ (newest("/tapes", { spacecraft, rev })).then((found) =>
      Promise.all(ours(found).map(withFaults)),
    ),
    review.attitude ? review.channels : bareChannels(spacecraft, id),
  ]);
  return { ...review, sky, channels, tapes, solutions: solutions.sort((a, b) => b.id - a.id) };
}

/** @type {(review: Review) => Promise<Sky | string>} */
async function skyOf({ revolution: { id, state }, attitude }) {
  if (!attitude && state !== "unsolvable") return "There is nothing to draw until it has been solved.";
  return get(`/revolutions/${id}/sky`).catch(refusal);
}

/**
 * With no attitude there is no prediction, but the readings may show why.
 *
 * @param {number} spacecraft
 * @param {number} id
 */
async function bareChannels(spacecraft, id) {
  const query = { revolution_id: id, limit: 5000 };
  const rows = await newest(
    `/spacecraft/${spacecraft}/measurements`,
    query,
    (/** @type {import("../pass/feed.js").Measurement[]} */ found) => found.length < MOST_UNSOLVED_ROWS,
  );
  /** @type {Review["channels"]} */
  const channels = {};
  for (const { name, label, unit } of station.fittedColumns()) {
    const seen = rows.filter((row) => row[name] != null);
    if (!seen.length) continue;
    const time_s = seen.map((row) => Date.parse(row.time) / 1000);
    const [measured, used] = [seen.map((row) => row[name]), seen.map(() => true)];
    const nothing = seen.map(() => null);
    channels[name] = { label, unit, time_s, measured, used, predicted: nothing, residual: nothing };
  }
  return channels;
}
