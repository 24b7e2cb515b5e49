// History: the axis about the orbit normal, the spin's decay, and the attitudes behind them.

import { age } from "../lib/age.js";
import { get, newest } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import {
  dateTime,
  dayMinute,
  degrees,
  figures,
  fixed,
  isoSeconds,
  NONE,
  sentence,
  whole,
} from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { station } from "../lib/station.js";
import {
  aheadBadge,
  badge,
  downloadButton,
  facts,
  panel,
  plotButtons,
  scroller,
  select,
  table,
} from "../lib/widgets.js";
import { link } from "../shell/routes.js";
import { historyCharts } from "./charts.js";

/** @import { Attitude, SpinDecay, Trend } from "api" */

const SPANS = [
  [1, "Last day"],
  [7, "Last 7 days"],
  [30, "Last 30 days"],
  [90, "Last 90 days"],
  ["", "Newest 2,000"],
];
const LISTED = 100;

/** @type {View} */
export function historyView(craft, signal) {
  const path = `/spacecraft/${craft.code}`;
  const charts = historyCharts(craft.profile.limits, signal);
  const span = select(SPANS, { "aria-label": "Span", onchange: changeSpan });
  span.value = "30";
  const [summary, attitudes, extent] = [scroller(".body"), scroller(), h("span.muted")];
  const [exports, axisFiles, spinFiles] = [h(".buttons.end"), h(".buttons"), h(".buttons")];

  const load = refresher(
    async () => {
      // Back from the newest attitude and not from now, so that an archive is not shown empty.
      const last = station.attitudeOf(craft);
      const query = {
        start:
          last && span.value ? isoSeconds(Date.parse(last.epoch) - Number(span.value) * 86_400_000) : null,
      };
      const [trend, listed] = await Promise.all([
        get(`${path}/trend`, query),
        /** @type {Promise<Attitude[]>} */ (newest(`${path}/attitudes`, { ...query, limit: LISTED })),
      ]);
      charts.show(trend);
      fill(
        extent,
        last
          ? [
              `up to the newest attitude, ${dateTime(last.epoch)} UTC, `,
              age(last.epoch, craft.profile.limits.attitude_age_days),
            ]
          : `${craft.name} has no attitude yet.`,
      );
      fill(summary, trendFacts(trend));
      fill(attitudes, table(HEADINGS, listed.map(attitudeRow)));
      const why = listed.length ? null : "There is no attitude to export.";
      fill(
        exports,
        downloadButton("Attitudes CSV", `${path}/attitudes.csv`, query, why),
        downloadButton("AEM", `${path}/attitudes.aem`, query, why),
        downloadButton("AEM XML", `${path}/attitudes.aem`, { ...query, form: "xml" }, why),
        downloadButton("Measurements CSV", `${path}/measurements.csv`, query),
      );
      fill(axisFiles, plotButtons(`${path}/plots/history`, query));
      fill(spinFiles, plotButtons(`${path}/plots/spin`, query));
    },
    300,
    signal,
  );

  function changeSpan() {
    charts.timeline.show(null);
    load();
  }

  // After the status that follows the event, since the span starts from its newest attitude.
  let outdated = false;
  const loadSoon = refresher(async () => void load(), 3000, signal);
  station.on(
    "attitude",
    (/** @type {Heard<Attitude>} */ { spacecraft, data }) => {
      outdated ||= spacecraft === craft.code && !data.provisional;
    },
    signal,
  );
  station.on(
    "status",
    () => {
      if (outdated) loadSoon();
      outdated = false;
    },
    signal,
  );
  station.on("action resumed", load, signal);
  load();

  const element = h(
    ".view.history",
    h(".toolbar", span, extent, exports),
    h(
      ".column",
      panel(".grow", "Axis about the orbit normal", charts.polar, axisFiles),
      panel(".summary", "Summary", summary),
    ),
    h(
      ".column",
      panel(".grow", "Over time", charts.angle, charts.timeline.tools),
      panel(".grow", "Spin decay", charts.spin, spinFiles),
      panel(".grow", "Attitudes", attitudes, h("span.muted", `the newest ${LISTED} at most`)),
    ),
  );
  return { element };
}

const HEADINGS = [
  "Rev",
  "Epoch (UTC)",
  "Age",
  ">RA",
  ">Dec",
  ">Sigma",
  ">From normal",
  ">Spin (rpm)",
  "Quality",
];

/** @param {Attitude} one */
const attitudeRow = (one) => ({
  "data-key": one.revolution_id,
  cells: [
    h("a", { href: link(one.spacecraft, "revolution", one.revolution_id) }, one.rev),
    dateTime(one.epoch).slice(0, 16),
    age(one.epoch),
    degrees(one.ra_deg, 3),
    degrees(one.dec_deg, 3),
    degrees(one.sigma_deg, 3),
    degrees(one.from_normal_deg),
    fixed(one.spin_rpm, 4),
    [badge(one.provisional ? "provisional" : one.quality), " ", aheadBadge(one)],
  ],
});

/** @param {Trend} trend */
function trendFacts({ count, ambiguous, from_normal: about, trend, moment, spin_decay: decays, reasons }) {
  /** @param {string} part */
  const missing = (part) => h("span.muted", count && reasons[part] ? sentence(reasons[part]) : NONE);
  /** @param {SpinDecay} one */
  const decay = (one) =>
    h(
      "div",
      `${dayMinute(one.start)} to ${dayMinute(one.end)}: `,
      one.reason ?? `time constant ${one.time_constant_days} ± ${one.sigma_days} days`,
    );
  return facts([
    [
      "Attitudes",
      whole(count),
      ambiguous > 0 && `, of which ${whole(ambiguous)} ambiguous, and counted only for the spin`,
    ],
    [
      "From normal",
      about
        ? `worst ${degrees(about.worst_deg)}; ${whole(about.beyond_limit)} beyond ${about.limit_deg}°`
        : missing("from_normal"),
    ],
    [
      "Trend",
      trend ? `polynomial of degree ${trend.degree}, rms ${degrees(trend.rms_deg, 3)}` : missing("trend"),
    ],
    [
      "Moment",
      moment
        ? `${figures(moment.a_m2)} ± ${figures(moment.sigma_a_m2, 2)} A m² along the axis, rms ${degrees(moment.rms_deg, 3)}`
        : missing("moment"),
    ],
    ["Spin decay", decays ? decays.toReversed().map(decay) : missing("spin_decay")],
  ]);
}
