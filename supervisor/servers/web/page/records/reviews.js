// A review of any period, and the reports that were written on schedule.

import { path, query } from "../core/api.js";
import { h, redraw } from "../core/dom.js";
import { capital, sentence } from "../core/format.js";
import { live } from "../core/live.js";
import { poller } from "../core/poll.js";
import { card, empty, field, pager, problem, select, table, titleBar } from "../core/widgets.js";
import { reviewer } from "./review.js";

const PERIODS = [
  ["8h", "Last 8 hours"],
  ["24h", "Last 24 hours"],
  ["7d", "Last 7 days"],
  ["30d", "Last 30 days"],
  ["", "Between…"],
];
const KINDS = [
  ["", "All kinds"],
  ...["shift", "day", "week", "run"].map((kind) => [kind, capital(kind)]),
];

function reportRow({ kind, name }) {
  const url = path`api/reports/${kind}/${name}`;
  const title = kind === "shift" ? name.replace(/_(\d\d)(\d\d)$/, " $1:$2") : name;
  return [
    h("a", { href: `${url}?format=html`, target: "_blank" }, title),
    capital(kind),
    h("a", { href: url, download: `${kind}-${name}.json` }, "JSON"),
  ];
}

function requestForm(review) {
  const [from, to] = [
    h("input", { type: "datetime-local" }),
    h("input", { type: "datetime-local" }),
  ];
  const ends = [field("From", from), field("To", to)];
  const period = select(PERIODS, "24h", arrange);
  const loop = select([["", "All loops"], ...[...live.loops.keys()].map((name) => [name, name])]);

  function arrange() {
    from.required = !period.value;
    for (const end of ends) end.hidden = Boolean(period.value);
  }
  function onsubmit(event) {
    event.preventDefault();
    review.ask(
      query("api/review", {
        ...(period.value ? { from: period.value } : { from: from.value, to: to.value }),
        loop: loop.value,
      }),
    );
  }
  arrange();
  return h(
    "form.fields.roomy",
    { onsubmit },
    field("Period", period),
    ends,
    field("Loops", loop),
    h("button.primary", { type: "submit" }, "Review"),
  );
}

export function reviewsView() {
  const [review, list, pages, kind] = [
    reviewer(),
    h("div"),
    pager(30, update),
    select(KINDS, "", update, "Kind of report"),
  ];
  let [reports, failure] = [null, null];
  const load = poller(60, (answer, error) => {
    [reports, failure] = [answer, error?.message];
    update();
  });

  function update() {
    load("api/reports");
    const shown =
      reports && pages.slice(reports.filter((report) => !kind.value || report.kind === kind.value));
    redraw(list, [shown, failure], () => {
      if (!shown) return failure ? problem(sentence(failure)) : empty("Loading…");
      const none = "None yet. A report is written after each run, shift, day and week.";
      return shown.length ? table(["Report", "Kind", "Data"], shown.map(reportRow)) : empty(none);
    });
  }
  const element = h(
    "div.stack",
    titleBar("Reviews"),
    card("How the loops did", requestForm(review), review.element),
    h("section.card", h("div.spread", h("h2", "Stored reports"), kind), list, pages.element),
  );
  return { element, update, close: review.close };
}
