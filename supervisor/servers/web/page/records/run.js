// One run: its course, its segments, and whether it was good.

import { path, query } from "../core/api.js";
import { fill, h, redraw, write } from "../core/dom.js";
import { duration, moment, roundTemperature, sentence, words } from "../core/format.js";
import { live } from "../core/live.js";
import { poller } from "../core/poll.js";
import { link, loopLinks } from "../core/routes.js";
import { button, card, facts, problem, select, table } from "../core/widgets.js";
import { trend } from "../loop/trend.js";
import { runList } from "../programs/run_card.js";
import { reviewer } from "./review.js";
import { outcomeFlag } from "./runs.js";

const MOST_SEGMENTS = 200;

function segmentRow({ number, kind, target, started, ended, skipped }) {
  const took = ended
    ? duration(Math.round(ended - started)) + (skipped ? ", skipped" : "")
    : "Under way";
  return [`${number}. ${words(kind)}`, roundTemperature(target), moment(started, live.time), took];
}

export function runView(id) {
  const [title, about, segments, text, trouble] = [
    h("span", id),
    h("div"),
    h("div"),
    h("pre"),
    problem(""),
  ];
  const [present, review, course, zones] = [runList(), reviewer(), h("div"), h("div.tools")];
  const judge = button("Review this run", () => review.ask(query("api/review", { run: id })));
  const content = h(
    "div.loop",
    { hidden: true },
    h(
      "div.column",
      course,
      card("Review", h("div.buttons", judge), review.element),
      card("Segments", segments),
    ),
    h(
      "div.column.side",
      card("Run", present.element, about),
      card(null, h("details", h("summary", "The program as it ran"), text)),
    ),
  );
  let [plot, plotted, closed] = [null, null, false];

  function showTrend(run, name) {
    plot?.close();
    const margin = 0.03 * (run.ended - run.started);
    const known = run.state !== "booked" && live.loops.has(name);
    [plot, plotted] = [
      known ? trend(name, run.ended && [run.started - margin, run.ended + margin]) : null,
      name,
    ];
    fill(course, plot?.element);
  }

  const load = poller(10, (run, error) => {
    write(trouble, error && sentence(error.message));
    if (!run || closed) return;
    const ended = run.state === "ended";
    [content.hidden, judge.disabled] = [false, run.state === "booked"];
    write(title, run.program);
    write(text, run.text);
    redraw(about, [run.state, run.ended], () =>
      facts([
        ended && ["Outcome", outcomeFlag(run)],
        ended && ["Because", sentence(run.reason)],
        ended && ["Loops", loopLinks(run.loops)],
        ended && ["Batch", run.batch],
        run.state !== "booked" && ["Started", moment(run.started, live.time)],
        ["Ended", run.ended && moment(run.ended, live.time)],
        ["Started by", run.user],
        ["Id", run.id],
      ]),
    );
    redraw(segments, run.segments, () =>
      table(
        ["Segment", "Target", "Began", "Took"],
        run.segments.slice(-MOST_SEGMENTS).map(segmentRow),
      ),
    );
    redraw(zones, run.state === "booked" || run.ended, () => {
      showTrend(run, plotted ?? run.loops[0]);
      return (
        run.loops.length > 1 &&
        select(
          run.loops.map((name) => [name, name]),
          plotted,
          (name) => showTrend(run, name),
          "Loop in the trend",
        )
      );
    });
    update();
  });

  function update() {
    const run = live.runs.get(id);
    present.show(run ? [run] : []);
    load(path`api/runs/${id}`, [run?.state, run?.segment]);
    plot?.update(live.loops.get(plotted), run?.segment);
  }

  function close() {
    closed = true;
    plot?.close();
    review.close();
  }
  const heading = h(
    "div.title-bar",
    h("h1", h("span.crumb", link("runs", undefined, "Runs"), " / "), title),
    zones,
  );
  return { element: h("div.stack", heading, trouble, content), update, close };
}
