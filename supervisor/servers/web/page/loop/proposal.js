// An autotune's result, with the response that it predicts, for an engineer to accept.

import { path } from "../core/api.js";
import { axis, chart, elapsedAxis, line } from "../core/chart.js";
import { confirmed, send } from "../core/commands.js";
import { h } from "../core/dom.js";
import {
  DASH,
  degrees,
  duration,
  roundTemperature,
  temperature,
  withUnit,
} from "../core/format.js";
import { facts, table } from "../core/widgets.js";

export function modelFacts({ gain, lag, lag2, delay }) {
  return [
    ["Gain", withUnit(gain, degrees(), 0)],
    ["Lag", duration(lag)],
    ["Second lag", duration(lag2)],
    ["Delay", duration(delay)],
  ];
}

function picture({ time, temperature: course, setpoint }) {
  const [size, xaxis] = elapsedAxis(time.at(-1));
  const [x, hovertemplate] = [time.map((seconds) => seconds / size), `%{y:.1f} ${degrees()}`];
  const traces = [
    {
      name: "Setpoint",
      x,
      y: x.map(() => setpoint),
      hovertemplate,
      ...line("soft", 1.5, "6px,4px"),
    },
    { name: "Predicted", x, y: course, hovertemplate, ...line("ink", 2) },
  ];
  return { traces, layout: { xaxis, yaxis: axis(degrees()) } };
}

export async function reviewProposal(name, { model, pid, rmse, notes, responses }, tuning) {
  const law = tuning?.law === "pid" ? "pid" : "model_reference";
  const response = responses[law];
  const plot = chart("Predicted response", () => picture(response));
  const before = tuning?.model && modelFacts(tuning.model);
  const gains = `${Number(pid.gain.toPrecision(3))} %/${degrees()}, integral ${duration(pid.integral)}, derivative ${duration(pid.derivative)}`;
  const caveat =
    tuning?.law === law
      ? ""
      : " It is that of the model-reference law; this loop's own law will differ.";
  await confirmed({
    role: "engineer",
    title: `Accept the autotune of ${name}?`,
    body: [
      h("p", `The predicted heat-up from cold to ${roundTemperature(response.setpoint)}.${caveat}`),
      plot.element,
      facts([
        ["Overshoot", temperature(response.overshoot)],
        [
          "Settles in",
          response.settling_time === null ? "Never" : duration(response.settling_time),
        ],
        ["Model's error", `${temperature(rmse)} RMS in the test`],
        law === "pid" && ["PID", gains],
      ]),
      table(
        ["Model", "Now", "Proposed"],
        modelFacts(model).map(([term, value], n) => [term, before?.[n][1] ?? DASH, value]),
      ),
      notes.map((note) => h("p.why", note)),
    ],
    confirm: "Accept",
    drastic: true,
    action: () => send("POST", path`api/loops/${name}/autotune/accept`),
    done: "The loop has its new tuning.",
  });
  plot.close();
}
