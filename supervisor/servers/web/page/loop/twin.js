// What the twin has found, with its evidence, and what it expects.

import { kindName } from "../alarms/ranking.js";
import { path } from "../core/api.js";
import { confirmed, send } from "../core/commands.js";
import { fill, h, redraw } from "../core/dom.js";
import {
  capital,
  degrees,
  duration,
  moment,
  signed,
  temperature,
  withUnit,
} from "../core/format.js";
import { live } from "../core/live.js";
import { poller } from "../core/poll.js";
import { hasRole } from "../core/session.js";
import { button, facts, flag } from "../core/widgets.js";

function declareLoad(name) {
  confirmed({
    title: `Declare a load in ${name}`,
    body: h(
      "p",
      "Do this as a cold charge goes in. The twin then measures the heat that the charge takes, and does not report it as a fault.",
    ),
    confirm: "A load is going in",
    action: () => send("POST", path`api/loops/${name}/twin/load`),
    done: "The load is declared.",
  });
}

function relearn(name) {
  confirmed({
    role: "engineer",
    title: `Let the twin of ${name} learn anew?`,
    body: h(
      "p",
      "Do this after a repair or a rebuild. The furnace as it is now will count as normal, with any fault that it still has.",
    ),
    confirm: "Learn anew",
    drastic: true,
    action: () => send("POST", path`api/loops/${name}/twin/relearn`),
    done: "The twin learns anew.",
  });
}

function finding({ kind, onset, evidence, causes, missing_kw }) {
  const priority = kind === "uncommanded_heat" ? "critical" : "high";
  return h(
    "div.notice.finding",
    { "data-priority": priority },
    flag(priority, kindName(kind)),
    facts([
      ["Evidence", capital(evidence)],
      ["Began", onset && `About ${moment(onset, live.time)}`],
      missing_kw !== null && [
        missing_kw < 0 ? "Surplus heat" : "Missing heat",
        withUnit(Math.abs(missing_kw), "kW", 2),
      ],
      [
        "Likely causes",
        causes.length > 0 &&
          h(
            "ol",
            causes.map((cause) => h("li", capital(cause))),
          ),
      ],
    ]),
  );
}

function arrival({ now }, seconds) {
  if (now.mode !== "auto" || now.block || now.twin === null || now.run) return null;
  if (seconds === null) return "Not expected to get there";
  return seconds > 0 ? `In about ${duration(Math.ceil(seconds))}` : "Reached";
}

export function twinPanel(name, onForecast) {
  const [tools, findings, figures] = [h("div.tools"), h("div.stack.tight"), h("div")];
  const element = h(
    "section.card",
    h("div.spread.wrap", h("h2", "Twin"), tools),
    findings,
    figures,
  );
  let twin = null;
  const load = poller(2, (answer) => {
    twin = answer;
    onForecast(live.loops.get(name)?.now.twin === null ? null : answer?.forecast);
  });

  function update(loop) {
    const { now } = loop;
    if (now.has_twin) load(path`api/loops/${name}/twin`, now.findings);
    else twin = null;
    redraw(
      tools,
      [now.has_twin, hasRole("engineer")],
      () =>
        now.has_twin && [
          button("Declare a load…", () => declareLoad(name)),
          hasRole("engineer") && button("Learn anew…", () => relearn(name)),
        ],
    );
    redraw(findings, [live.fresh, now.has_twin, twin?.findings, now.twin === null], () => {
      if (!live.fresh) return h("p.soft", "Not live.");
      if (!now.has_twin)
        return h(
          "p.soft",
          "This loop has no twin. That needs a model, which an autotune finds, and a duty that can be read.",
        );
      if (twin?.findings.length) return twin.findings.map(finding);
      return (
        twin &&
        h("p", now.twin === null ? "The twin waits for a reading." : "The twin has found no fault.")
      );
    });
    const lines = twin && [
      ["Twin's temperature", temperature(now.twin)],
      ["Reading less twin", now.residual !== null && `${signed(now.residual)}\u00a0${degrees()}`],
      ["Setpoint", arrival(loop, twin.time_to_setpoint)],
      ["Ageing", twin.drift.message],
    ];
    fill(figures, lines && facts(lines));
  }
  return { element, update };
}
