// Answers to an alarm.

import { path } from "../core/api.js";
import { atOnce, confirmed, send } from "../core/commands.js";
import { h } from "../core/dom.js";
import { duration } from "../core/format.js";
import { hasRole } from "../core/session.js";
import { button, field, select } from "../core/widgets.js";
import { alarmTitle, needsAnswer } from "./ranking.js";

const SHELVING_TIMES = [900, 3600, 4 * 3600, 8 * 3600, 86400];

const answer = (alarm, verb, body) => send("POST", path`api/alarms/${alarm.id}/${verb}`, body);

export function acknowledge(alarms) {
  return atOnce(async () => {
    for (const alarm of alarms) await answer(alarm, "ack");
  });
}

function reset(alarm) {
  const after = alarm.trips
    ? " The loop stays off until you put it in Auto or start a program."
    : "";
  confirmed({
    title: `Reset ${alarmTitle(alarm)}?`,
    body: [
      h("p", alarm.message),
      h("p", `Reset it only when the cause has been found and has gone.${after}`),
    ],
    confirm: "Reset",
    drastic: true,
    action: () => answer(alarm, "reset"),
    done: "The alarm is reset.",
  });
}

function shelve(alarm) {
  const time = select(
    SHELVING_TIMES.map((seconds) => [seconds, duration(seconds)]),
    3600,
  );
  confirmed({
    title: `Shelve ${alarmTitle(alarm)}?`,
    body: [
      h(
        "p",
        "It stays silent for this long, and comes back by itself if its cause is still there.",
      ),
      field("For", time),
    ],
    confirm: "Shelve",
    action: () => answer(alarm, "shelve", { duration: Number(time.value) }),
    done: "The alarm is shelved.",
  });
}

function remove(alarm) {
  confirmed({
    role: "engineer",
    title: `Take ${alarmTitle(alarm)} out of service?`,
    body: h("p", "It stays silent, whatever happens, until an engineer puts it back."),
    confirm: "Take out of service",
    drastic: true,
    action: () => answer(alarm, "remove"),
  });
}

/** The buttons that the alarm's state allows. */
export function alarmButtons(alarm) {
  if (alarm.state === "out_of_service") {
    return button("Put back in service", () => atOnce(() => answer(alarm, "restore"), "engineer"));
  }
  const shelved = alarm.state === "shelved";
  return [
    needsAnswer(alarm) && button("Acknowledge", () => acknowledge([alarm]), "primary"),
    alarm.latched && button("Reset…", () => reset(alarm)),
    shelved && button("Unshelve", () => atOnce(() => answer(alarm, "unshelve"))),
    shelved && hasRole("engineer") && button("Take out of service…", () => remove(alarm)),
    !shelved &&
      !alarm.trips &&
      alarm.state !== "suppressed" &&
      button("Shelve…", () => shelve(alarm)),
  ];
}
