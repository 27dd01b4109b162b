// The runs under way and booked, and those that are over.

import { query } from "../core/api.js";
import { h, redraw } from "../core/dom.js";
import { duration, moment, sentence } from "../core/format.js";
import { live } from "../core/live.js";
import { poller } from "../core/poll.js";
import { link, loopLinks } from "../core/routes.js";
import { button, empty, flag, pager, problem, select, table, titleBar } from "../core/widgets.js";
import { outcome } from "../programs/progress.js";
import { runList } from "../programs/run_card.js";
import { startRun } from "../programs/start.js";

const SPANS = [
  ["7d", "Last week"],
  ["31d", "Last month"],
  ["366d", "Last year"],
];

export function outcomeFlag(run) {
  const [word, priority] = outcome(run);
  return priority ? flag(priority, word) : word;
}

function row(run) {
  const took = run.ended && duration(Math.round(run.ended - run.started));
  return [
    h("strong", link("run", run.id, run.program)),
    run.batch,
    loopLinks(run.loops),
    h("time", moment(run.started, live.time)),
    took,
    outcomeFlag(run),
  ];
}

export function runsView() {
  const [present, none, past] = [runList("runs"), empty("No run is under way."), h("div")];
  const [presentPages, pastPages] = [pager(24, update), pager(50, update)];
  const search = h("input", {
    type: "search",
    placeholder: "Program, batch or loop",
    "aria-label": "Search runs",
    oninput: update,
  });
  const span = select(SPANS, "7d", update, "Period");
  let [ended, failure] = [null, null];
  const load = poller(60, (runs, error) => {
    [ended, failure] = [runs?.filter((run) => run.state === "ended"), error?.message];
    update();
  });

  function update() {
    const text = search.value.trim().toLowerCase();
    const matches = (run) =>
      !text || `${run.program} ${run.batch} ${run.loops} ${run.id}`.toLowerCase().includes(text);
    // Those that wait for someone come first.
    const urgency = (run) => Number(run.state === "held" || run.awaits_operator);
    const going = [...live.runs.values()].filter(matches).sort((a, b) => urgency(b) - urgency(a));
    present.show(presentPages.slice(going));
    none.hidden = going.length > 0 || !live.fresh;
    load(query("api/runs", { from: span.value }), live.runs.size);
    const shown = ended && pastPages.slice(ended.filter(matches));
    redraw(past, [shown, failure], () => {
      if (!shown) return failure ? problem(sentence(failure)) : empty("Loading…");
      return shown.length
        ? table(["Program", "Batch", "Loops", "Started", "Took", "Outcome"], shown.map(row))
        : empty("None in this period.");
    });
  }
  const element = h(
    "div.stack",
    titleBar(
      "Runs",
      search,
      button("Start a program…", () => startRun({}), "primary"),
    ),
    present.element,
    none,
    presentPages.element,
    h("section.card", h("div.spread", h("h2", "Ended"), span), past, pastPages.element),
  );
  return { element, update };
}
