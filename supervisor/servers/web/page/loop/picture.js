// The traces and the layout of a loop's trend.

import { axis, colour, label, line } from "../core/chart.js";
import { degrees, stamp, zoneOffset } from "../core/format.js";
import { describeEvent } from "../records/events.js";

const AHEAD = 0.25; // of the span: the most that is given to the forecast
const SYMBOLS = { critical: "square", high: "triangle-up", low: "circle" };

const isRaised = (event) => event.kind === "alarm" && event.data.change === "raised";
// A finding also raises an alarm, and an answer to an alarm is also a command.
const isMarked = (event) => isRaised(event) || !["alarm", "finding"].includes(event.kind);

/** The store has a relay's single pulses. The duty is their mean over the cycle before. */
function overCycles(times, duties, cycle) {
  return duties.map((duty, last) => {
    let [sum, n] = [0, last];
    for (; n >= 0 && duties[n] !== null && times[last] - times[n] < 0.999 * cycle; n -= 1)
      sum += duties[n];
    return n < last ? sum / (last - n) : duty;
  });
}

export function picture({ loop, range: [from, to], past, recent, events, forecast }) {
  // Plotly knows no time zones, so it is given the plant's clock times as text.
  const offset = zoneOffset(to);
  const at = (time) => stamp(time, offset);
  const timeOf = (text) => {
    const [day, clock = "00:00"] = text.split(" ");
    return Date.parse(`${day}T${clock}Z`) / 1000 - offset;
  };

  const first = Math.max(0, (past?.time.findIndex((time) => time >= from) ?? 0) - 1);
  if (past && loop.cycle) past = { ...past, duty: overCycles(past.time, past.duty, loop.cycle) };
  const stored = (values) => values?.slice(first) ?? [];
  const newest = recent.filter((row) => row.time >= from);
  const column = (key) => [...stored(past?.[key]), ...newest.map((row) => row[key] ?? null)];
  const x = column("time").map(at);
  const trace = (name, key, style, unit = degrees()) => ({
    name,
    x,
    y: column(key),
    hovertemplate: `%{y:.1f} ${unit}`,
    ...style,
  });

  const end = forecast?.length ? Math.min(forecast.at(-1)[0], to + AHEAD * (to - from)) : to;
  const ahead = forecast?.filter((point, n) => n === 0 || forecast[n - 1][0] < end) ?? [];
  const marked = events.filter(isMarked);
  // A stored row can stand for many samples: a stroke from its lowest to its highest keeps peaks.
  const [lows, highs] = [stored(past?.min.temperature), stored(past?.max.temperature)];
  const spreads = lows.flatMap((low, n) =>
    highs[n] > low
      ? [
          [x[n], low],
          [x[n], highs[n]],
          [x[n], null],
        ]
      : [],
  );

  const traces = [
    {
      x: spreads.map((p) => p[0]),
      y: spreads.map((p) => p[1]),
      showlegend: false,
      hoverinfo: "skip",
      ...line("rule", 2),
    },
    trace("Setpoint", "setpoint", { ...line("soft", 1.5, "6px,4px"), legendrank: 2 }),
    trace("Twin", "twin", { ...line("twin", 1.5), legendrank: 3 }),
    trace("Temperature", "temperature", { ...line("ink", 2), legendrank: 1 }),
    {
      name: "Forecast",
      x: ahead.map((p) => at(p[0])),
      y: ahead.map((p) => p[1]),
      hovertemplate: `%{y:.1f} ${degrees()}`,
      ...line("twin", 2, "2px,3px"),
    },
    trace("Duty", "duty", { ...line("bar", 1), yaxis: "y2", showlegend: false }, "%"),
    {
      name: "Events",
      x: marked.map((event) => at(event.time)),
      y: marked.map(() => 0),
      yaxis: "y3",
      mode: "markers",
      hoverinfo: "text",
      hovertext: marked.map((event) =>
        label(describeEvent(event) + (event.user ? ` (${event.user})` : "")),
      ),
      showlegend: false,
      marker: {
        size: 10,
        symbol: marked.map((event) => (isRaised(event) ? SYMBOLS[event.data.priority] : "diamond")),
        color: marked.map((event) => colour(isRaised(event) ? event.data.priority : "bar")),
      },
    },
  ].filter(
    (each) => each.y.some((value) => value !== null) || each.yaxis || each.name === "Temperature",
  );

  const values = traces
    .filter((each) => !each.yaxis)
    .flatMap((each) => each.y)
    .filter((value) => value !== null);
  const [low, high] = values.length
    ? [Math.min(...values), Math.max(...values)]
    : [loop.min, loop.max];
  const half = Math.max(0.54 * (high - low), 1.5 * loop.tolerance);
  const rule = (time, name) => ({
    type: "line",
    x0: at(time),
    x1: at(time),
    yref: "paper",
    y0: 0,
    y1: 0.95,
    layer: "below",
    line: { color: colour(name), width: 1 },
  });
  const trip = {
    type: "line",
    xref: "paper",
    x0: 0,
    x1: 1,
    y0: loop.max,
    y1: loop.max,
    line: { color: colour("soft"), width: 1, dash: "dashdot" },
  };
  const limit = loop.kind === "watch" ? "Alarm" : "Trips";
  const nearTrip = Math.abs(loop.max - (low + high) / 2) < half;

  const layout = {
    xaxis: axis("", {
      type: "date",
      range: [at(from), at(end)],
      fixedrange: false,
      anchor: "y2",
      hoverformat: "%Y-%m-%d %H:%M:%S",
    }),
    yaxis: axis(degrees(), {
      domain: [0.27, 0.94],
      range: [(low + high) / 2 - half, (low + high) / 2 + half],
    }),
    yaxis2: axis("Duty %", { domain: [0, 0.2], range: [-4, 104], tickvals: [0, 50, 100] }),
    yaxis3: axis("", { domain: [0.945, 1], range: [-1, 1], visible: false }),
    shapes: [
      ...marked.slice(-40).map((event) => rule(event.time, "rule")),
      ...(ahead.length ? [rule(to, "soft")] : []),
      ...(nearTrip
        ? [{ ...trip, label: { text: limit, textposition: "start", yanchor: "top" } }]
        : []),
    ],
    // On a touch screen a drag must scroll the page; the buttons zoom.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    hoversubplots: "axis",
    showlegend: true,
    legend: {
      orientation: "h",
      x: 0,
      y: 1,
      yanchor: "bottom",
      itemclick: false,
      itemdoubleclick: false,
    },
  };
  return { traces, layout, timeOf };
}
