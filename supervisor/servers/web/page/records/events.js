// What happened: alarms, commands with who gave them, runs and findings.

import { alarmTitle, kindName } from "../alarms/ranking.js";
import { query } from "../core/api.js";
import { h, redraw, write } from "../core/dom.js";
import { moment, percent, roundTemperature, sentence } from "../core/format.js";
import { live } from "../core/live.js";
import { poller } from "../core/poll.js";
import { link } from "../core/routes.js";
import { button, card, empty, flag, problem, select, table, titleBar } from "../core/widgets.js";

const KINDS = {
  "": "All events",
  alarm: "Alarms",
  command: "Commands (audit log)",
  run: "Runs",
  finding: "Twin findings",
  charge: "Charges",
  system: "System",
};
const CHANGES = {
  removed: "taken out of service",
  restored: "put back in service",
  released: "no longer suppressed",
};
const PAGE = 200;
/** For a short list. A finding is left out, since it raises an alarm that says the same. */
export const GIST = ["alarm", "command", "run", "charge", "system"];

/** What a loop had before a change. The log has its temperatures in °C. */
function earlier(before) {
  const { mode, setpoint, duty } = before ?? {};
  const shown =
    Number.isFinite(setpoint) &&
    roundTemperature(live.plant.units === "F" ? 1.8 * setpoint + 32 : setpoint);
  const parts = [mode, shown, Number.isFinite(duty) && percent(duty)].filter(Boolean);
  return parts.length ? ` (was ${parts.join(", ")})` : "";
}

export function describeEvent({ kind, message, loop, data }) {
  if (kind === "command" && data.command === "set_loop") return message + earlier(data.before);
  if (kind !== "alarm" || data.change === "raised") return message;
  const device = !loop && data.id?.includes(".") ? data.id.split(/[.~]/)[0] : null;
  return `${alarmTitle({ loop, device, kind: data.alarm ?? "alarm" })} alarm ${CHANGES[data.change] ?? data.change}`;
}

function row(event, withLoop) {
  const raised = event.kind === "alarm" && event.data.change === "raised";
  const what = [
    raised && [flag(event.data.priority, kindName(event.data.alarm)), " "],
    describeEvent(event),
  ];
  const loop = withLoop ? [event.loop && link("loop", event.loop)] : [];
  return [h("time", moment(event.time, live.time)), ...loop, what, event.user];
}

export function eventTable(whenNone, { withLoop = true, onAnswer = () => {} } = {}) {
  const element = h("div.events", empty("Loading…"));
  const load = poller(10, (events, error) => {
    onAnswer(events ?? []);
    redraw(element, [events, error?.message, moment(events?.at(-1)?.time, live.time)], () => {
      if (error) return problem(sentence(error.message));
      const heads = ["Time", ...(withLoop ? ["Loop"] : []), "What", "By"];
      return events.length
        ? table(heads, events.map((event) => row(event, withLoop)).reverse())
        : empty(whenNone);
    });
  });
  return { element, load };
}

export function eventsView(kind) {
  let [ends, oldest] = [[], null]; // where each older page ends
  const restart = () => {
    ends = [];
    update();
  };
  const kinds = select(
    Object.entries(KINDS),
    Object.hasOwn(KINDS, kind ?? "") ? (kind ?? "") : "",
    restart,
    "Kind",
  );
  const names = h(
    "datalist",
    { id: "loop-names" },
    [...live.loops.keys()].map((value) => h("option", { value })),
  );
  const loop = h("input", {
    type: "search",
    placeholder: "Any loop",
    "aria-label": "Loop",
    oninput: restart,
  });
  loop.setAttribute("list", names.id);
  const day = h("input", {
    type: "date",
    "aria-label": "Up to this day",
    title: "Up to this day",
    onchange: restart,
  });
  const turn = (change) => () => {
    change();
    update();
    window.scrollTo(0, 0);
  };
  const [newer, older, place] = [
    button(
      "Newer",
      turn(() => ends.pop()),
    ),
    button(
      "Older",
      turn(() => ends.push(oldest)),
    ),
    h("span"),
  ];
  const pages = h("div.pager", { hidden: true }, newer, place, older);

  function onAnswer(events) {
    // Events of one scan share a time, so the next page begins with that time again if it can.
    const [first, last] = [events[0]?.time, events.at(-1)?.time];
    oldest = (first + (last - first > 0.001 ? 0.0005 : -0.0005)).toFixed(4);
    [newer.disabled, older.disabled] = [!ends.length, events.length < PAGE];
    pages.hidden = newer.disabled && older.disabled;
    write(place, `Page ${ends.length + 1}`);
  }
  const events = eventTable("There are no such events.", { onAnswer });

  function update() {
    const filter = {
      kind: kinds.value,
      loop: loop.value.trim(),
      from: "0",
      to: ends.at(-1) ?? day.value,
    };
    events.load(query("api/events", { ...filter, limit: PAGE }));
  }
  return {
    element: h(
      "div.stack",
      titleBar("Events", kinds, loop, names, day),
      card(null, events.element, pages),
    ),
    update,
  };
}
