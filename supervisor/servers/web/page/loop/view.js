// One loop: its trend, its controls, and what its twin and its alarms say.

import { alarmList } from "../alarms/list.js";
import { annunciated } from "../alarms/ranking.js";
import { query } from "../core/api.js";
import { h, mark, redraw, write } from "../core/dom.js";
import { live } from "../core/live.js";
import { link } from "../core/routes.js";
import { card, empty, flag } from "../core/widgets.js";
import { hindrance } from "../overview/condition.js";
import { GIST, eventTable } from "../records/events.js";
import { controls } from "./controls.js";
import { demoPanel } from "./demo.js";
import { programPanel } from "./program.js";
import { trend } from "./trend.js";
import { tuningPanel } from "./tuning.js";
import { twinPanel } from "./twin.js";

export function loopView(name) {
  const missing = h(
    "div.stack",
    empty(`There is no loop “${name ?? ""}”.`),
    h("p.empty", link("", undefined, "Back to the overview")),
  );
  if (!live.loops.has(name)) return { element: missing };
  const course = trend(name);
  const [control, program, tuning, demo] = [
    controls(name),
    programPanel(name),
    tuningPanel(name),
    demoPanel(name),
  ];
  const twin = twinPanel(name, course.setForecast);
  const [alarms, events] = [
    alarmList(),
    eventTable("Nothing has happened in the last week.", { withLoop: false }),
  ];
  const [where, notice] = [h("span.soft"), h("div.notice")];
  const troubles = h("div.troubles", notice, alarms.element);
  const content = h(
    "div.stack",
    h(
      "div.title-bar",
      h("h1", h("span.crumb", link("", undefined, "Overview"), " / "), name),
      where,
    ),
    h(
      "div.loop",
      h(
        "div.column",
        troubles,
        course.element,
        twin.element,
        card("Latest events", events.element),
      ),
      h("div.column.side", control.element, program.element, tuning.element, demo.element),
    ),
  );

  function update() {
    const loop = live.loops.get(name);
    [content.hidden, missing.hidden] = [!loop, Boolean(loop)]; // a reload may have removed it
    if (!loop) return;
    const [hindered, standing] = [hindrance(loop), annunciated(loop.alarms)];
    write(where, [loop.group, `on ${loop.device}`].filter(Boolean).join(" · "));
    [notice.hidden, troubles.hidden] = [!hindered, !hindered && !standing.length];
    mark(notice, "data-priority", hindered?.priority);
    redraw(
      notice,
      hindered,
      () => hindered && [flag(hindered.priority, hindered.title), h("p", hindered.advice)],
    );
    alarms.show(standing);
    const happenings = [
      loop.now.mode,
      loop.now.run,
      loop.alarms.map((alarm) => alarm.id + alarm.state),
    ];
    for (const part of [course, control, program, twin, tuning, demo])
      part.update(loop, happenings);
    events.load(query("api/events", { loop: name, kind: GIST, from: "7d", limit: 8 }), happenings);
  }

  return { element: h("div", content, missing), update, close: course.close };
}
