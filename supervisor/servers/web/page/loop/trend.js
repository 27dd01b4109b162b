// The loop's trend: history from the store, the newest points from the stream, and the forecast.

import { query } from "../core/api.js";
import { chart } from "../core/chart.js";
import { h, mark, write } from "../core/dom.js";
import { duration, sentence } from "../core/format.js";
import { live } from "../core/live.js";
import { poller } from "../core/poll.js";
import { button, problem, select } from "../core/widgets.js";
import { fittingSpan, usualSpan } from "../overview/trails.js";
import { picture } from "./picture.js";

const SPANS = [
  60,
  120,
  300,
  600,
  1800,
  3600,
  2 * 3600,
  4 * 3600,
  8 * 3600,
  86400,
  7 * 86400,
  30 * 86400,
];
const POINTS = 800;
const REFRESH = 120; // seconds after which the store's account replaces the stream's
const FURTHEST = 10 * 365 * 86400;
const REDRAW = 900; // milliseconds

/** With `period`, a pair of times, it opens on that and not on the present. */
export function trend(name, period = null) {
  let span = usualSpan(live.loops.get(name));
  let chosen = false; // until someone chooses a span, it grows with a young history
  let [fixed, past, recent, events, forecast] = [period, null, [], [], null];
  let [shown, drawnAt, held, happenings] = [null, 0, false, null];
  const range = () => fixed ?? [live.time - span, live.time];

  const plot = chart(`Trend of ${name}`, describe, { plotly_relayout: onZoom });
  const trouble = problem("");
  const loadPast = poller(REFRESH, (answer, error) => {
    write(trouble, error && `The history cannot be shown. ${sentence(error.message)}`);
    drawnAt = 0;
    if (answer)
      [past, recent] = [answer, recent.filter((row) => row.time > (answer.time.at(-1) ?? 0))];
    plot.draw();
  });
  const loadEvents = poller(10, (answer) => {
    events = answer ?? events;
    plot.draw();
  });

  const spans = select(
    SPANS.map((seconds) => [seconds, duration(seconds)]),
    span,
    (value) => look(null, Number(value)),
    "Span",
  );
  const tool = (text, title, onclick) => h("button", { title, "aria-label": title, onclick }, text);
  const now = button("Live", () => look(null));
  const tools = h(
    "div.tools",
    h(
      "div.segmented",
      tool("‹", "Earlier", () => move(-0.5, 1)),
      tool("›", "Later", () => move(0.5, 1)),
    ),
    h(
      "div.segmented",
      tool("−", "Zoom out", () => move(0, 2)),
      tool("+", "Zoom in", () => move(0, 0.5)),
    ),
    spans,
    now,
  );
  const title = h("h2");
  const element = h(
    "section.card.trend",
    h("div.spread.wrap", title, tools),
    trouble,
    plot.element,
  );
  // Drawing anew would snatch the chart from a hand that is marking a range.
  plot.element.onpointerdown = () => (held = true);
  plot.element.onpointermove = (event) => (held = event.buttons > 0);
  const release = () => (held = false);
  for (const event of ["pointerup", "pointercancel"]) window.addEventListener(event, release);

  function describe() {
    const loop = live.loops.get(name);
    if (held || !loop) return null;
    const ahead = !fixed && live.fresh ? forecast : null;
    shown = picture({
      loop,
      range: range(),
      past,
      recent: fixed ? [] : recent,
      events,
      forecast: ahead,
    });
    return shown;
  }

  function onZoom(change) {
    const ends = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (ends[0]) look(ends.map(shown.timeOf));
  }

  function move(shift, zoom) {
    const [from, to] = range();
    if (!fixed && !shift)
      return look(null, SPANS[SPANS.indexOf(span) + Math.sign(zoom - 1)] ?? span);
    const [middle, half] = [(from + to) / 2 + shift * (to - from), (zoom * (to - from)) / 2];
    look(shift > 0 && middle + half >= live.time ? null : [middle - half, middle + half]);
  }

  function look(period, seconds = span) {
    const from = period && Math.max(live.time - FURTHEST, period[0]);
    fixed = period && [from, Math.max(from + 1, Math.min(live.time + span, period[1]))];
    chosen ||= seconds !== span;
    [span, drawnAt, held] = [seconds, 0, false];
    update(live.loops.get(name), happenings);
  }

  function update(loop, facts) {
    happenings = facts;
    if (!loop) return;
    if (live.fresh && recent.at(-1)?.time !== live.time)
      recent.push({ ...loop.now, time: live.time });
    else if (!live.fresh && recent.at(-1)?.mode) recent.push({ time: live.time + 0.001 }); // a gap
    recent.splice(0, recent.length - 4 * REFRESH);
    if (!chosen && !fixed && past) span = fittingSpan(loop, past.time[0] ?? recent[0]?.time);
    if (spans.value !== String(span)) spans.value = span;
    const back = chosen ? span : usualSpan(loop);
    const times = fixed
      ? { from: fixed[0].toFixed(3), to: fixed[1].toFixed(3) }
      : { from: `${back}s` };
    loadPast(query("api/history", { loop: name, points: POINTS, ...times }));
    loadEvents(query("api/events", { loop: name, limit: 200, ...times }), facts);
    write(title, fixed ? "Trend, not live" : "Trend");
    mark(now, "aria-pressed", !fixed);
    if (drawnAt && (fixed || (live.fresh && performance.now() - drawnAt < REDRAW))) return;
    drawnAt = performance.now();
    plot.draw();
  }

  function close() {
    for (const event of ["pointerup", "pointercancel"]) window.removeEventListener(event, release);
    plot.close();
  }
  const setForecast = (path) =>
    (forecast = path?.map(([seconds, value]) => [live.time + seconds, value]));
  return { element, update, setForecast, close };
}
