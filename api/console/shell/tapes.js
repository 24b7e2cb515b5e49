// Tapes as a table, and a dialog that lists a spacecraft's, withdrawn ones included.

import { newest } from "../lib/api.js";
import { openList } from "../lib/dialog.js";
import { fill, h } from "../lib/dom.js";
import { counted, dateTime, dayMinute, whole } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { station } from "../lib/station.js";
import { aheadBadge, badge, button, downloadButton, table } from "../lib/widgets.js";
import { withdrawalButton } from "../lib/withdrawal.js";
import { link } from "./routes.js";

/** @import { Tape } from "api" */

const PAGE = 100;

/** @param {Tape} tape */
export const tapeBadges = (tape) => [
  aheadBadge(tape),
  tape.withdrawn_at
    ? badge("withdrawn")
    : badge(tape.arriving ? "arriving" : tape.complete ? "complete" : "incomplete"),
];

/** @param {Tape} tape */
export const revLink = ({ spacecraft, rev, revolution_id }) =>
  revolution_id == null ? rev : h("a", { href: link(spacecraft, "revolution", revolution_id) }, rev);

/** @param {Tape} tape */
const described = (tape) =>
  `Rev ${tape.rev}, from ${tape.source}: ${counted(tape.frame_count, "frame")}, ${dateTime(tape.first_time)} UTC.`;

/** @param {Tape[]} tapes */
export const tapesTable = (tapes) =>
  table(
    ["Tape", "Rev", "Source", "Data from (UTC)", "Received", ">Frames", ">Faults", "State", "Actions"],
    tapes.map((tape) => ({
      "data-key": tape.id,
      cells: [
        tape.id,
        revLink(tape),
        h(".wrap", tape.source),
        dateTime(tape.first_time),
        dayMinute(tape.received_at),
        whole(tape.frame_count),
        whole(tape.fault_count),
        h(".buttons", tapeBadges(tape)),
        h(
          ".buttons",
          downloadButton("Raw", `/tapes/${tape.id}/raw`),
          withdrawalButton("tape", tape, described(tape)),
        ),
      ],
    })),
  );

/** @param {Craft} craft */
function openTapes(craft) {
  let wanted = PAGE;
  const older = () => {
    wanted += PAGE;
    load();
  };
  const { list, signal } = openList(`Tapes of ${craft.name}`);
  const load = refresher(
    async () => {
      const query = { spacecraft: craft.code, limit: PAGE };
      /** @type {Tape[]} */
      const tapes = await newest("/tapes", query, (found) => found.length < wanted);
      fill(
        list,
        tapesTable(tapes),
        tapes.length >= wanted && button("Older tapes", older, { kind: "small" }),
      );
    },
    1000,
    signal,
  );
  station.on("tape resumed", load, signal);
  load();
}

/** @param {Craft} craft */
export const allTapesButton = (craft) => button("All tapes", () => openTapes(craft), { kind: "small" });
