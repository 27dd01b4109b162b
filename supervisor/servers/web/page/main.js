// Starts the page: the frame, the view that the address names, and the stream.

import { alarmsView } from "./alarms/view.js";
import { h, redraw } from "./core/dom.js";
import { connect, live, onLive } from "./core/live.js";
import { currentRoute } from "./core/routes.js";
import { loginForm, onSession, refreshSession, session } from "./core/session.js";
import { empty } from "./core/widgets.js";
import { alarmBanner, staleBanner } from "./frame/banners.js";
import { header } from "./frame/header.js";
import { loopView } from "./loop/view.js";
import { overview } from "./overview/view.js";
import { editorView } from "./programs/editor.js";
import { libraryView } from "./programs/library.js";
import { eventsView } from "./records/events.js";
import { reviewsView } from "./records/reviews.js";
import { runView } from "./records/run.js";
import { runsView } from "./records/runs.js";
import { statusView } from "./records/status.js";

// A view takes the name in its address. It gives its `element`, and may give `update`, which is
// called on every tick, `close`, and `unsaved`, which says whether leaving would lose work.
const VIEWS = new Map([
  ["", overview],
  ["loop", loopView],
  ["alarms", alarmsView],
  ["programs", libraryView],
  ["program", editorView],
  ["runs", runsView],
  ["run", runView],
  ["reviews", reviewsView],
  ["events", eventsView],
  ["status", statusView],
]);

const [top, ...banners] = [header(), staleBanner(), alarmBanner()];
const [gate, stage] = [h("div"), h("div")];
const main = h("main", { tabIndex: -1 }, gate, stage);
const skip = h("button.skip", { onclick: () => main.focus() }, "Skip to the content");
document.body.append(
  skip,
  top.element,
  h(
    "div.banners",
    banners.map((banner) => banner.element),
  ),
  main,
);

let view = null;
let shown = null;

function choose() {
  // A program that is being edited waits behind the login form.
  if (view?.unsaved?.() && session.lockedOut) return [shown];
  if (session.lockedOut || !live.plant)
    return ["nothing", () => ({ element: empty("Connecting to the supervisor…") })];
  const { page, name } = currentRoute();
  return [location.hash, () => (VIEWS.get(page) ?? overview)(name)];
}

function loginCard() {
  const why =
    session.expired && "Your session has ended. This page shows no alarms until someone logs in.";
  queueMicrotask(() => gate.querySelector("input").focus());
  return h("div.card.login", h("h1", "Log in"), loginForm(null, why));
}

function draw() {
  const [key, make] = choose();
  if (key !== shown) {
    view?.close?.();
    [shown, view] = [key, make()];
    stage.replaceChildren(view.element);
    window.scrollTo(0, 0);
    main.focus({ preventScroll: true });
  }
  stage.hidden = session.lockedOut;
  redraw(gate, session.lockedOut, () => session.lockedOut && loginCard());
  for (const part of [top, ...banners, view]) part.update?.();
}

window.addEventListener("hashchange", () => {
  if (
    location.hash !== shown &&
    view?.unsaved?.() &&
    !confirm("Leave without saving the program?")
  ) {
    history.replaceState(null, "", shown);
  }
  draw();
});
window.addEventListener("beforeunload", (event) => view?.unsaved?.() && event.preventDefault());
onLive(draw);
onSession(draw);
draw();
await refreshSession();
connect();
