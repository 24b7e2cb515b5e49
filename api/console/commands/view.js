// Commands: plan, review, decide and follow. Only a person changes which plan and command are shown.

import { get, newest } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { refresher } from "../lib/refresh.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import { badge, button, empty, panel, plotButtons, scroller } from "../lib/widgets.js";
import { go, remember } from "../shell/routes.js";
import { followClearance } from "./clearance.js";
import { cancelPlanButton, commandText, decisionButtons } from "./decisions.js";
import {
  commandFacts,
  commandsOf,
  commandsTable,
  historyTable,
  planFacts,
  verificationTable,
} from "./detail.js";
import { planForm } from "./plan-form.js";
import { planList } from "./plan-list.js";
import { trackCharts } from "./track.js";

const LISTED = 30;

const needsPerson = (command) => ["draft", "uncertain"].includes(command.state);

export function commandsView(craft, signal) {
  const list = planList(craft);
  const track = trackCharts(craft.profile.limits, signal);
  const [about, loads, log, checks] = [scroller(".body"), scroller(), scroller(), scroller()];
  const [planTools, trackFiles, verdict, commandName] = Array.from({ length: 4 }, () => h(".buttons"));
  const [reading, nothing] = [h(".body.stack.reading-room"), h(".nothing")];
  const plans = new Map();
  let planId = null;
  let commandId = null;
  let preview = null;
  let loaded = false;
  let wait = { id: null, words: null, left: new AbortController() };

  // Whole plans are bulky, so after the first reading only those that changed are read again.
  const outdated = new Set();
  let listWanted = true;
  const load = refresher(
    async () => {
      if (listWanted) {
        for (const plan of await newest(`/spacecraft/${craft.code}/plans`, { limit: LISTED }))
          plans.set(plan.id, plan);
        listWanted = false;
      }
      if (planId != null && !plans.has(planId)) outdated.add(planId);
      for (const id of [...outdated]) {
        outdated.delete(id);
        const plan = await get(`/plans/${id}`).catch((error) => {
          if (error.status === 404) return null;
          outdated.add(id);
          throw error;
        });
        if (plan?.spacecraft === craft.code) plans.set(id, plan);
      }
      loaded = true;
      show();
    },
    200,
    signal,
  );

  function reread(id) {
    outdated.add(id);
    load();
  }

  function select(id) {
    if (id !== planId || preview) commandId = null;
    [planId, preview] = [id, null];
    if (loaded) show();
    if (id == null || !plans.has(id)) load();
    else reread(id);
  }

  function show() {
    if (signal.aborted) return;
    const all = [...plans.values()].sort((a, b) => b.id - a.id);
    if (planId == null && !preview && all.length) {
      planId = (all.find((plan) => plan.commands.some(needsPerson)) ?? all[0]).id;
      remember(craft.code, "commands", planId);
    }
    list.show(all, planId);
    const plan = preview ?? plans.get(planId);
    for (const column of detail) column.hidden = !plan;
    nothing.hidden = Boolean(plan);
    if (plan) showPlan(plan);
    else
      fill(
        nothing,
        empty(
          planId == null
            ? "Preview or draft a plan to see its track and its text."
            : `${craft.name} has no plan ${planId}.`,
        ),
      );
  }

  /** Why an approved command has not gone yet. */
  function waitOf(command) {
    const id = command.state === "approved" ? command.id : null;
    if (id !== wait.id) {
      wait.left.abort();
      wait = { id, words: null, left: new AbortController() };
      const take = (clearance) => {
        wait.words = clearance.refusal ?? clearance.waits_for;
        show();
      };
      if (id != null) followClearance(id, take, AbortSignal.any([signal, wait.left.signal]));
    }
    return wait.words;
  }

  function showPlan(plan) {
    const done = () => reread(plan.id);
    fill(about, planFacts(plan));
    fill(planTools, preview ? badge("preview") : [badge(plan.state), cancelPlanButton(plan, done)]);
    fill(trackFiles, !preview && plotButtons(`/plans/${plan.id}/plot`));
    const correct = () => form.correct(plan.correction);
    fill(verdict, plan.correction && button("Preview a correction", correct, { why: session.lacks("operator"), kind: "small" }), plan.verification && badge(plan.verification.state));
    fill(checks, verificationTable(plan));
    track.show(plan);

    const commands = commandsOf(plan);
    commandId ??= (commands.find(needsPerson) ?? commands[0])?.id;
    const command = commands.find((one) => one.id === commandId);
    const choose = (id) => {
      commandId = id;
      show();
    };
    fill(loads, commandsTable(plan, commandId, choose));
    fill(commandName, command && h("b", `Command ${command.id}`));
    const key = { "data-key": `${plan.id} ${commandId}` };
    fill(
      reading,
      command && [
        h(".stack", key, !preview && decisionButtons(command, plan, craft, done)),
        commandFacts(command, waitOf(command)),
        h(".paper", key, commandText(command.text)),
      ],
    );
    fill(log, historyTable(command));
  }

  const form = planForm(
    craft,
    {
      onPreview(plan) {
        if (signal.aborted) return;
        [preview, planId, commandId] = [plan, null, null];
        remember(craft.code, "commands");
        show();
      },
      onDraft(plan) {
        if (signal.aborted) return;
        plans.set(plan.id, plan);
        go(craft.code, "commands", plan.id);
      },
    },
    signal,
  );

  station.on("command", ({ spacecraft, data }) => spacecraft === craft.code && reread(data.plan_id), signal);
  // A solved revolution may verify the plan.
  station.on(
    "attitude",
    ({ spacecraft, data }) =>
      spacecraft === craft.code && !data.provisional && plans.has(planId) && reread(planId),
    signal,
  );
  station.on("status", () => loaded && show(), signal);
  station.on(
    "resumed",
    () => {
      listWanted = true;
      if (planId != null) outdated.add(planId);
      load();
    },
    signal,
  );

  const detail = [
    h(
      ".column",
      { hidden: true },
      panel(".about", "Plan", about, planTools),
      panel(".grow", "Predicted track", track.element, trackFiles),
      panel(".checks", "Verification", checks, verdict),
    ),
    h(
      ".column",
      { hidden: true },
      panel(".loads", "Loads", loads),
      panel(".grow", "Exact text", reading, commandName),
      panel(".checks", "Command history", log),
    ),
  ];
  const element = h(
    ".view.commands",
    h(".column", panel("", "New plan", form.element), panel(".grow", "Plans", list.element, list.waiting)),
    nothing,
    detail,
  );
  return { element, select };
}
