// The alarms that stand, those that are silenced, and the latest history.

import { query } from "../core/api.js";
import { h, write } from "../core/dom.js";
import { live } from "../core/live.js";
import { link } from "../core/routes.js";
import { button, card, empty, pager, titleBar } from "../core/widgets.js";
import { eventTable } from "../records/events.js";
import { acknowledge } from "./actions.js";
import { alarmList } from "./list.js";
import { alarmTitle, annunciated, isSilenced, needsAnswer } from "./ranking.js";

const PAGE = 25;

export function alarmsView() {
  const [standing, silenced, history] = [
    alarmList(),
    alarmList(),
    eventTable("No alarms in the last week."),
  ];
  const [standingPages, silencedPages] = [pager(PAGE, update), pager(PAGE, update)];
  const search = h("input", {
    type: "search",
    placeholder: "Search alarms",
    "aria-label": "Search alarms",
    oninput: update,
  });
  let waiting = [];
  // Only those on the screen: nobody can have read the others.
  const all = button("", () => acknowledge(waiting));
  const none = empty("");
  const silencedCard = card(
    "Shelved, suppressed and out of service",
    silenced.element,
    silencedPages.element,
  );
  const element = h(
    "div.stack",
    titleBar("Alarms", search, all),
    h("div", standing.element, none, standingPages.element),
    silencedCard,
    card(
      "History",
      history.element,
      h("p.more", link("events", "alarm", "The whole history of alarms")),
    ),
  );

  function update() {
    const text = search.value.trim().toLowerCase();
    const found = live.alarms.filter(
      (alarm) => !text || `${alarmTitle(alarm)} ${alarm.message}`.toLowerCase().includes(text),
    );
    const [shown, quiet] = [standingPages.slice(annunciated(found)), found.filter(isSilenced)];
    standing.show(shown);
    silenced.show(silencedPages.slice(quiet));
    waiting = shown.filter(needsAnswer);
    write(all, `Acknowledge these ${waiting.length}`);
    write(
      none,
      !live.fresh
        ? "The alarms are not known."
        : text
          ? "No alarm matches."
          : "No alarm needs attention.",
    );
    [all.hidden, none.hidden, silencedCard.hidden] = [
      waiting.length < 2 || !live.fresh,
      shown.length > 0,
      !quiet.length,
    ];
    const states = shown.map((alarm) => alarm.id + alarm.state);
    history.load(query("api/events", { kind: "alarm", from: "7d", limit: 15 }), states);
  }
  return { element, update };
}
