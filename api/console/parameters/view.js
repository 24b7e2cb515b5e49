// Parameters: every value that the spacecraft sends, and plots of any of them. The address holds what is shown.

import { Timeline } from "../chart/timeline.js";
import { fill, h } from "../lib/dom.js";
import { dateTime, parseTime, whole } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { station } from "../lib/station.js";
import { badge, button, downloadButton, empty, notify, panel, scroller, select } from "../lib/widgets.js";
import { currentRoute, remember } from "../shell/routes.js";
import { followParameters, latestTable, onUnannouncedValues } from "./latest.js";
import { parameterPlot, spanQuery } from "./plot.js";

/** @import { Parameter } from "api" */

const SPANS_S = [
  [600, "Newest 10 minutes"],
  [3600, "Newest hour"],
  [6 * 3600, "Newest 6 hours"],
  [86_400, "Newest day"],
  [7 * 86_400, "Newest week"],
  [30 * 86_400, "Newest 30 days"],
  [366 * 86_400, "Newest year"],
];
const USUAL_SPAN_S = 6 * 3600;
// Each is read again every few seconds of a pass.
const MOST_PLOTS = 12;
const LIVE_GAP_MS = 2000;

/** @type {View} */
export function parametersView(craft, signal) {
  const timeline = new Timeline();
  const search = h("input", {
    type: "search",
    placeholder: "Search",
    "aria-label": "Search",
    oninput: showList,
  });
  const filter = select(
    [
      ["", "all"],
      ["outside", "outside limits"],
      ["plotted", "plotted"],
    ],
    { "aria-label": "Show", onchange: showList },
  );
  const span = select(SPANS_S, { "aria-label": "Range", onchange: goLive });
  const [from, to] = ["From (UTC)", "To (UTC)"].map((label) =>
    h("input", { "aria-label": label, placeholder: label, required: true, autocomplete: "off" }),
  );
  const [list, area, count, tools] = [scroller(), scroller(".plots"), h("span.muted"), h(".buttons")];
  const hint = empty("Tick a parameter to plot it.");
  /** @type {Parameter[] | null} */
  let parameters = null;
  /** @type {string[]} */
  let names = [];
  /** @type {Map<string, ReturnType<typeof parameterPlot> & {left: AbortController}>} */
  const plots = new Map();
  let newsKey = "";

  const chosen = () => names.flatMap((name) => parameters?.find((one) => one.name === name) ?? []);

  /** @param {string} name */
  function toggle(name) {
    if (names.includes(name)) names = names.filter((one) => one !== name);
    else if (chosen().length < MOST_PLOTS) names.push(name);
    else notify(`At most ${MOST_PLOTS} parameters can be plotted at once.`);
    showList();
    showPlots();
  }

  function showList() {
    if (!parameters) return;
    const words = search.value.toLowerCase().split(/\s+/);
    const found = parameters
      .filter((one) =>
        words.every((word) => `${one.name} ${one.description ?? ""}`.toLowerCase().includes(word)),
      )
      .filter((one) => filter.value !== "outside" || (one.limit_state ?? "ok") !== "ok")
      .filter((one) => filter.value !== "plotted" || names.includes(one.name));
    /** @param {Parameter} parameter */
    const tick = ({ name }) =>
      h(
        "label.check",
        h("input", { type: "checkbox", checked: names.includes(name), onclick: () => toggle(name) }),
        name,
      );
    fill(
      list,
      latestTable(
        found,
        tick,
        parameters.length ? "No parameter matches." : `${craft.name} has no parameters.`,
      ),
    );
    fill(count, `${whole(found.length)} of ${whole(parameters.length)}`);
  }

  /**
   * A live range ends at the newest sample, and not now, since data may come down hours after they were taken.
   *
   * @returns {Interval}
   */
  function range() {
    if (timeline.zoomed) return timeline.zoomed;
    const times = chosen().flatMap((one) => (one.time ? Date.parse(one.time) : []));
    const endMs = times.length ? Math.max(...times) : station.now();
    return [endMs - 1000 * Number(span.value), endMs];
  }

  function showPlots() {
    if (!parameters || signal.aborted) return;
    for (const [name, plot] of plots) {
      if (names.includes(name)) continue;
      plot.left.abort();
      plot.element.remove();
      plots.delete(name);
    }
    for (const parameter of chosen().filter(({ name }) => !plots.has(name))) {
      const left = new AbortController();
      const plot = parameterPlot(craft, parameter, timeline, AbortSignal.any([signal, left.signal]));
      plots.set(parameter.name, { ...plot, left });
      area.append(plot.element);
    }
    const missing = names.filter((name) => !plots.has(name));
    hint.hidden = plots.size > 0 && !missing.length;
    fill(
      hint,
      missing.length
        ? `${craft.name} has no parameter ${missing.join(", ")}.`
        : "Tick a parameter to plot it.",
    );
    const shown = range();
    for (const plot of plots.values()) plot.show(shown);
    if (!times.matches(":focus-within")) [from.value, to.value] = shown.map(dateTime);
    const query = { name: [...plots.keys()], ...spanQuery(shown) };
    fill(
      tools,
      timeline.zoomed ? button("Go live", goLive, { kind: "small" }) : badge("live"),
      downloadButton(
        "CSV",
        `/spacecraft/${craft.code}/parameters.csv`,
        query,
        plots.size ? null : "Nothing is plotted.",
      ),
    );
    keepAddress();
  }

  // A drag changes the range at every frame, and browsers refuse that many changes of address.
  const keepAddress = refresher(
    async () => {
      const query = new URLSearchParams(names.map((name) => ["plot", name]));
      if (Number(span.value) !== USUAL_SPAN_S) query.set("span", span.value);
      for (const [k, ms] of timeline.zoomed?.entries() ?? [])
        query.set(k ? "to" : "from", new Date(ms).toISOString());
      if (currentRoute().view === "parameters") remember(craft.code, "parameters", query);
    },
    300,
    signal,
  );

  function goLive() {
    if (timeline.zoomed) timeline.show(null);
    else showPlots();
  }

  /** @param {SubmitEvent} event */
  function onsubmit(event) {
    event.preventDefault();
    const [fromMs, toMs] = [parseTime(from.value), parseTime(to.value)];
    if (fromMs < toMs) timeline.show([fromMs, toMs]);
    else notify("Give two times such as 1975-06-01 21:30, the earlier first.");
  }

  /** @type {Select} */
  function open(_, query) {
    names = [...new Set(query.getAll("plot"))].slice(0, MOST_PLOTS);
    span.value = query.get("span") ?? "";
    span.value ||= String(USUAL_SPAN_S);
    const [fromMs, toMs] = ["from", "to"].map((name) => parseTime(query.get(name) ?? ""));
    timeline.show(fromMs < toMs ? [fromMs, toMs] : null);
    showList();
    showPlots();
  }

  const showPlotsSoon = refresher(async () => showPlots(), LIVE_GAP_MS, signal);
  followParameters(
    craft,
    (latest) => {
      parameters = latest;
      showList();
      const before = newsKey;
      newsKey = `${chosen().map((one) => one.time)}.`;
      if (newsKey !== before) showPlotsSoon();
    },
    signal,
  );
  onUnannouncedValues(craft, showPlotsSoon, signal);
  timeline.addEventListener("change", showPlots);

  const times = h("form.buttons", { onsubmit }, from, to, h("button", "Show"));
  area.append(hint);
  const element = h(
    ".view.parameters",
    panel("", "Parameters", [h(".body.toolbar", search, filter), list], count),
    panel("", "Plots", [h(".body.toolbar", span, times), area], h(".buttons", timeline.tools, tools)),
  );
  return { element, select: open };
}
