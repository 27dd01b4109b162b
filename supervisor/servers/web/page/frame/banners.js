// What stays in sight on every view: a lost connection, and the most urgent alarm.

import { acknowledge } from "../alarms/actions.js";
import { alarmTitle, annunciated, needsAnswer } from "../alarms/ranking.js";
import { h, mark, redraw, write } from "../core/dom.js";
import { capital, count, moment } from "../core/format.js";
import { live } from "../core/live.js";
import { address } from "../core/routes.js";
import { session } from "../core/session.js";
import { button, flag } from "../core/widgets.js";

export function staleBanner() {
  const text = h("span");
  const element = h(
    "div.stale-banner",
    { role: "alert", hidden: true },
    h("p", h("strong", "No connection"), text),
  );

  function update() {
    element.hidden = !live.lost;
    document.body.classList.toggle("stale", !live.fresh);
    const since = live.time ? `Nothing has been live since ${moment(live.time, live.time)}. ` : "";
    write(
      text,
      `${since}The furnaces may still be heating, and new alarms do not show here. The page keeps trying.`,
    );
  }
  return { element, update };
}

/** It keeps its place when there is no alarm, so that nothing moves under a finger. */
export function alarmBanner() {
  const element = h("div.alarm-banner", { role: "status", "aria-label": "Most urgent alarm" });

  function update() {
    const alarms = annunciated(live.alarms);
    const [first, waiting] = [alarms[0], alarms.filter(needsAnswer).length];
    element.hidden = session.lockedOut || live.lost;
    mark(element, "data-priority", live.fresh ? first?.priority : null);
    mark(element, "data-state", live.fresh ? first?.state : null);
    redraw(element, [live.fresh, first, alarms.length, waiting], () => {
      if (!live.fresh) return h("span.soft", "Connecting…");
      if (!first) return h("span.soft", "No alarms");
      const href = first.loop ? address("loop", first.loop) : address("alarms");
      const all =
        waiting > 1
          ? `${waiting.toLocaleString("en")} unacknowledged`
          : count(alarms.length, "alarm");
      return [
        flag(first.priority, capital(first.priority)),
        h(
          "a.message",
          { href },
          h("strong", alarmTitle(first), !first.active && " (over)"),
          " ",
          h("span", first.message),
        ),
        needsAnswer(first) && button("Acknowledge", () => acknowledge([first])),
        h("a.all", { href: address("alarms") }, all),
      ];
    });
  }
  return { element, update };
}
