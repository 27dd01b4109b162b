// What a program will do on the loops' models: its course, its time, its energy and its faults.

import { request } from "../core/api.js";
import { axis, chart, elapsedAxis, line } from "../core/chart.js";
import { fill, h } from "../core/dom.js";
import { degrees, duration, moment, sentence, withUnit } from "../core/format.js";
import { live } from "../core/live.js";
import { facts } from "../core/widgets.js";

const PAUSE = 300; // milliseconds without typing
const MOST_WARNINGS = 5;

/** A mistake as the server words it, for someone who has rows before them and no file. */
export function mistakes(message) {
  const lines = message.split("\n  - ").slice(1);
  return lines.map((text) => {
    const [, number, key, rest] =
      /^(?:segments\[(\d+)\]\.?)?([\w.]*)(?: = .*?)?: (.*)$/s.exec(text) ?? [];
    if (!rest) return { text: sentence(text) };
    const place = [number && `Segment ${number}`, key.replaceAll(/[._]/g, " ")]
      .filter(Boolean)
      .join(", ");
    return { segment: Number(number), key, text: sentence(`${place}: ${rest}`) };
  });
}

function picture({ path, segments, expected }) {
  const [size, xaxis] = elapsedAxis(expected);
  const aims = segments.flatMap((leg) => [
    [leg.start + (leg.kind === "ramp" ? leg.planned : 0), leg.target],
    [leg.start + leg.expected, leg.target],
  ]);
  const trace = (name, points, style) => ({
    name,
    x: points.map(([time]) => time / size),
    y: points.map(([, value]) => value),
    hovertemplate: `%{y:.0f} ${degrees()}`,
    ...style,
  });
  const traces = [
    trace("Setpoint", [path[0], ...aims], line("soft", 1.5, "6px,4px")),
    trace("Expected", path, line("ink", 2)),
  ];
  return { traces, layout: { xaxis, yaxis: axis(degrees()) } };
}

export function preview(onMistakes = () => {}) {
  let [answer, timer, asked] = [null, 0, 0];
  const plot = chart("Preview of the program", () => answer && picture(answer));
  const notes = h("div.stack.tight");
  const element = h("div.preview", plot.element, notes);
  plot.element.hidden = true;

  function present(result, content, found = []) {
    answer = result;
    plot.element.hidden = !result;
    element.ariaBusy = "false";
    fill(notes, content);
    onMistakes(found);
    if (result) plot.draw();
  }

  function figures({ planned, expected, energy_kwh, warnings }, startsNow) {
    const more = warnings.length - MOST_WARNINGS;
    return [
      facts([
        ["Takes about", duration(Math.round(expected))],
        Math.round(planned) !== Math.round(expected) && [
          "As written",
          duration(Math.round(planned)),
        ],
        startsNow && ["Ends about", moment(live.time + expected, live.time)],
        energy_kwh !== null && ["Energy", withUnit(energy_kwh, "kWh", energy_kwh < 1 ? 2 : 1)],
      ]),
      warnings.slice(0, MOST_WARNINGS).map((text) => h("p.why", text)),
      more > 0 && h("p.soft", `And ${more} more.`),
    ];
  }

  /** `question` is the body of the request, or a text that says why there is none. */
  function show(question, startsNow = false) {
    const mine = (asked += 1);
    clearTimeout(timer);
    if (typeof question === "string") return present(null, h("p.soft", question));
    element.ariaBusy = "true";
    timer = setTimeout(async () => {
      const result = await request("POST", "page/preview", question).catch((error) => ({
        problem: error.message,
      }));
      if (mine !== asked) return;
      if (!result.problem) return present(result.preview, figures(result.preview, startsNow));
      const found = mistakes(result.problem);
      const texts = found.length ? found.map((each) => each.text) : [sentence(result.problem)];
      present(
        null,
        texts.map((text) => h("p.problem", text)),
        found,
      );
    }, PAUSE);
  }

  function close() {
    asked += 1;
    clearTimeout(timer);
    plot.close();
  }
  return { element, show, close };
}
