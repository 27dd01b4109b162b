// The plant's name, the way to each view, and the browser's own settings.

import { needsAnswer } from "../alarms/ranking.js";
import { h, mark, redraw, write } from "../core/dom.js";
import { clock } from "../core/format.js";
import { live } from "../core/live.js";
import { address, currentRoute } from "../core/routes.js";
import { logIn, logOut, session } from "../core/session.js";
import { button } from "../core/widgets.js";
import { otherTheme, switchTheme } from "./preferences.js";
import { soundState, switchSound } from "./sound.js";

// Each with the pages that belong under it.
const TABS = [
  ["Overview", "", "loop"],
  ["Alarms", "alarms"],
  ["Programs", "programs", "program"],
  ["Runs", "runs", "run"],
  ["Reviews", "reviews"],
  ["Events", "events"],
  ["Status", "status"],
];
const SOUND = { on: "Sound on", off: "Sound off", blocked: "Tap for sound" };

export function header() {
  const name = h("a.plant", { href: address("") });
  const tabs = TABS.map(([text, page]) => h("a", { href: address(page) }, text));
  const nav = h("nav", { "aria-label": "Views" }, tabs);
  const time = h("span.clock");
  const sound = button("", () => switchSound().then(update), "quiet");
  const theme = button("", switchTheme, "quiet");
  const account = h("span.account");
  window.addEventListener("themechange", update);

  function update() {
    const plant = (!session.lockedOut && live.plant?.name) || "electroheat";
    const waiting = session.lockedOut ? 0 : live.alarms.filter(needsAnswer).length;
    document.title = `${live.lost ? "NO CONNECTION · " : waiting ? `(${waiting}) ` : ""}${plant}`;
    write(name, plant);
    nav.hidden = session.lockedOut;
    const { page } = currentRoute();
    TABS.forEach(([, ...pages], n) =>
      mark(tabs[n], "aria-current", pages.includes(page) ? "page" : null),
    );
    write(time, live.fresh ? `Live ${clock(live.time)}` : "");
    write(sound, SOUND[soundState()]);
    mark(sound, "data-sound", soundState());
    write(theme, otherTheme() === "dark" ? "Dark" : "Light");
    redraw(account, [session.user, session.role, session.lockedOut], () =>
      session.user
        ? [
            h("span.user", session.user, h("small", session.role)),
            button("Log out", logOut, "quiet"),
          ]
        : !session.lockedOut && button("Log in", () => logIn(), "quiet"),
    );
  }
  return {
    element: h("header", name, nav, h("div.settings", time, sound, theme, account)),
    update,
  };
}
