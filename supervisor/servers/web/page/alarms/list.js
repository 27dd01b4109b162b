// Alarms as rows, each with what can be done about it.

import { h, keyedList, mark, redraw } from "../core/dom.js";
import { capital, moment } from "../core/format.js";
import { live } from "../core/live.js";
import { link } from "../core/routes.js";
import { session } from "../core/session.js";
import { flag } from "../core/widgets.js";
import { alarmButtons } from "./actions.js";
import { alarmTitle } from "./ranking.js";

const STATES = {
  unacknowledged: "Not acknowledged",
  acknowledged: "Acknowledged, still active",
  returned: "Over, not acknowledged",
  suppressed: "Explained by another alarm",
  out_of_service: "Out of service",
};

function describeState(alarm) {
  if (alarm.state === "shelved") return `Shelved until ${moment(alarm.shelved_until, live.time)}`;
  return STATES[alarm.state] + (alarm.latched ? " · needs a reset" : "");
}

function alarmRow() {
  const element = h("li.alarm");
  function update(alarm) {
    const [state, since] = [describeState(alarm), alarm.since && moment(alarm.since, live.time)];
    mark(element, "data-priority", alarm.priority);
    mark(element, "data-state", alarm.state);
    redraw(element, [alarm, state, since, session.role, live.fresh], () => [
      flag(alarm.priority, capital(alarm.priority)),
      h(
        "div.about",
        h("strong", alarm.loop ? link("loop", alarm.loop, alarmTitle(alarm)) : alarmTitle(alarm)),
        h("small", [since, live.fresh ? state : "As last heard"].filter(Boolean).join(" · ")),
        h("p", alarm.message),
      ),
      h("div.buttons", live.fresh && alarmButtons(alarm)),
    ]);
  }
  return { element, update };
}

export function alarmList() {
  const element = h("ul.alarms");
  return { element, show: keyedList(element, (alarm) => alarm.id, alarmRow) };
}
