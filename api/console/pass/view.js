// Pass: the lines, the tape that is arriving or came last, its sensors and its attitude.

import { get } from "../lib/api.js";
import { attitudeBadges, attitudeSummary, hasAttitudes, whyNoAttitude } from "../lib/attitude.js";
import { fill, h } from "../lib/dom.js";
import { dateTime, teletype, timeOfDay, whole } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { station } from "../lib/station.js";
import { badge, button, empty, facts, panel, scroller, table } from "../lib/widgets.js";
import { followParameters, latestTable } from "../parameters/latest.js";
import { link } from "../shell/routes.js";
import { allTapesButton, revLink, tapeBadges } from "../shell/tapes.js";
import { sensorCharts, settlingCharts } from "./charts.js";
import { Feed } from "./feed.js";
import { firstSteps } from "./first-steps.js";
import { nextPasses } from "./next-passes.js";

/** @import { Attitude, Line, Parameter, Tape } from "api" */

const REDRAW_MS = 200;

/** @type {View} */
export function passView(craft, signal) {
  const [lines, about, faults, attitude] = [scroller(), h(".body"), scroller(), scroller(".body")];
  const [tapeTools, attitudeTools] = [h(".buttons"), h(".buttons")];
  const blocks = h("pre");
  const [sensors, settling] = [sensorCharts(craft.profile, signal), settlingCharts(signal)];
  const solves = hasAttitudes(craft);
  const steps = firstSteps(craft, signal);
  const middle = solves
    ? panel("", "Sensors", sensors.element, [
        h("span.muted", "as measured, no bias removed"),
        sensors.timeline.tools,
      ])
    : latestValues(craft, signal);
  /** @type {Feed | null} */
  let feed = null;
  /** @type {AbortController | null} */
  let leaveTape = null;
  let looked = false;
  let passedOver = false;

  const redraw = refresher(show, REDRAW_MS, signal);

  /** @param {Tape} tape */
  function watch(tape) {
    leaveTape?.abort();
    leaveTape = new AbortController();
    feed = new Feed(tape, redraw, leaveTape.signal);
    sensors.timeline.show(null);
    settling.timeline.show(null);
    redraw();
  }

  /**
   * A tape that is arriving keeps the view until it ends.
   *
   * @param {Tape} tape
   */
  function offer(tape) {
    if (feed?.tape.arriving) passedOver = true;
    else watch(tape);
  }

  /** @param {Heard<Tape>} event */
  function hear({ spacecraft, data: tape }) {
    if (spacecraft !== craft.code || tape.id === feed?.tape.id) return;
    if (tape.arriving) offer(tape);
    // An upload may announce hundreds of tapes at once, and only the last is wanted.
    else if (!feed || (!feed.tape.arriving && tape.id > feed.tape.id)) look();
  }

  const look = refresher(
    async () => {
      /** @type {(query: Query) => Promise<Tape | undefined>} */
      const find = async (query) =>
        (await get("/tapes", { spacecraft: craft.code, limit: 1, order: "newest", ...query })).items[0];
      const last = (await find({ arriving: true })) ?? (await find({}));
      looked = true;
      if (last && !signal.aborted && last.id !== feed?.tape.id) offer(last);
      redraw();
    },
    1000,
    signal,
  );

  function show() {
    const tape = feed?.tape;
    steps.reveal(looked && !tape);
    middle.hidden = looked && !tape;
    if (passedOver && !tape?.arriving) {
      passedOver = false;
      look();
    }
    fill(
      lines,
      table(["Line", "State", ">Bytes"], station.status.lines.map(lineRow), "The station has no line."),
    );
    const others = station.status.arriving.filter(
      (other) => other.spacecraft === craft.code && tape && other.id !== tape.id,
    );
    fill(
      tapeTools,
      others.map((other) => button(`Watch ${other.source}`, () => watch(other), { kind: "small" })),
      tape && tapeBadges(tape),
      allTapesButton(craft),
    );
    fill(about, tape ? tapeFacts(tape) : looked && empty(`No tape of ${craft.name} has arrived yet.`));

    fill(blocks, teletype(feed?.text ?? ""));
    const faultRows = (feed?.faults ?? []).map((fault) => [whole(fault.offset), h(".wrap", fault.reason)]);
    fill(faults, table([">Byte", "Reason"], faultRows));

    const attitudes = feed?.attitudes ?? [];
    sensors.show(feed?.rows ?? new Map());
    settling.show(attitudes);
    // The station withdraws an attitude when more data or another orbit leave no solution.
    showAttitude(
      tape?.withdrawn_at || ["waiting", "unsolvable"].includes(tape?.state ?? "") ? null : attitudes.at(-1),
      tape,
    );
  }

  /**
   * @param {Attitude | null | undefined} own
   * @param {Tape} [tape]
   */
  function showAttitude(own, tape) {
    const earlier = station.attitudeOf(craft);
    const shown = own ?? earlier;
    fill(attitudeTools, shown && (own ? attitudeBadges(own) : badge("plain", "latest known")));
    fill(
      attitude,
      !own && tape && !tape.withdrawn_at && whyNoAttitude(tape),
      shown ? attitudeSummary(shown, craft.profile.limits) : !tape && looked && empty("No attitude yet."),
    );
  }

  signal.addEventListener("abort", () => leaveTape?.abort());
  station.on("tape", hear, signal);
  station.on("status", redraw, signal);
  station.on(
    "resumed",
    () => {
      // The tape on show may have ended, and others come and gone.
      passedOver = true;
      redraw();
    },
    signal,
  );
  look();
  redraw();

  const element = h(
    ".view.pass",
    h(
      ".column",
      panel(".lines", "Lines", lines),
      panel("", "Tape", about, tapeTools),
      panel(".grow", "Blocks", h(".scroll.blocks", { tabindex: 0 }, blocks)),
      panel(".faults", "Faults", faults),
    ),
    middle,
    steps.element,
    h(
      ".column",
      solves && [
        panel(".attitude", "Attitude", attitude, attitudeTools),
        panel(".grow", "Settling", settling.element, settling.timeline.tools),
      ],
      nextPasses(craft, signal),
    ),
  );
  return { element };
}

/**
 * @param {Craft} craft
 * @param {AbortSignal} signal
 */
function latestValues(craft, signal) {
  const list = scroller();
  /** @param {Parameter} parameter */
  const plotLink = ({ name }) =>
    h("a", { href: link(craft.code, "parameters", new URLSearchParams({ plot: name })) }, name);
  followParameters(craft, (found) => fill(list, latestTable(found, plotLink, "None.")), signal);
  return panel("", "Latest values", list);
}

/** @param {Line} line */
function lineRow(line) {
  const held = line.held_bytes > 0 ? `${whole(line.held_bytes)} bytes wait for disk space: ` : "";
  const trouble = `${held}${line.detail ?? ""}` || null;
  return [
    h(
      ".wrap",
      line.name,
      line.teletype && h("span.muted", " (teletype)"),
      trouble && h("p.caution", { title: trouble }, trouble),
    ),
    badge(line.state),
    whole(line.spooled_bytes),
  ];
}

/** @param {Tape} tape */
function tapeFacts(tape) {
  return facts([
    [
      "Rev",
      revLink(tape),
      tape.format === "tape"
        ? `, mode ${tape.mode} (${tape.mode <= 2 ? "real time" : "stored"})`
        : `, ${tape.format}`,
    ],
    ["Source", tape.source],
    ["Received", dateTime(tape.received_at)],
    ["Data", tape.first_time ? `${dateTime(tape.first_time)} to ${timeOfDay(tape.last_time)}` : "none yet"],
    tape.year_source === "clock" && ["Year", `${tape.year}, from the clock until there is an orbit`],
    ["Frames", whole(tape.frame_count), h("span.muted", ` in ${whole(tape.byte_count)} bytes`)],
    ["Faults", whole(tape.fault_count)],
  ]);
}
