// Asking for a review, and its gist. The printable report has the whole of it.

import { get } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { capital, sentence, withUnit } from "../core/format.js";
import { link } from "../core/routes.js";
import { facts, flag, problem, table } from "../core/widgets.js";

const MOST_LOOPS = 50;
const SEVERITIES = {
  act: ["high", "Act"],
  watch: ["low", "Watch"],
  good: [null, "Good"],
  unknown: [null, "Unknown"],
};
const VERDICTS = {
  fail: ["critical", "Fail"],
  unproven: ["low", "Unproven"],
  pass: [null, "Pass"],
  running: [null, "Still running"],
};

const mark = ([priority, word]) => (priority ? flag(priority, word) : h("strong", word));
const when = (iso) => iso.slice(0, 16).replace("T", " ");

function energy({ energy_kwh, cost, currency }) {
  return [
    energy_kwh !== null && ["Energy", withUnit(energy_kwh, "kWh", energy_kwh < 10 ? 2 : 0)],
    cost !== null && ["Cost", withUnit(cost, currency ?? "", 2)],
  ];
}

function ofRun(review) {
  const lines = [...review.reasons, ...review.remarks];
  return [
    facts([
      ["Verdict", mark(VERDICTS[review.verdict] ?? [null, capital(review.verdict)])],
      ...energy(review),
    ]),
    lines.length > 0 &&
      h(
        "ul",
        lines.map((line) => h("li", line)),
      ),
  ];
}

function ofPeriod(review) {
  const row = ({ name, findings, measures }) => [
    link("loop", name),
    mark(SEVERITIES[findings[0].severity] ?? SEVERITIES.unknown),
    findings
      .slice(0, 3)
      .map((finding) =>
        h("p", finding.message, finding.next_step && h("span.soft", ` ${finding.next_step}`)),
      ),
    withUnit(measures.energy_kwh, "kWh"),
  ];
  const more = review.loops.length - MOST_LOOPS;
  return [
    facts([["Period", `${when(review.start)} to ${when(review.end)}`], ...energy(review)]),
    review.notes.map((note) => h("p.soft", note)),
    table(
      ["Loop", "Verdict", "Findings, worst loop first", "Energy"],
      review.loops.slice(0, MOST_LOOPS).map(row),
    ),
    more > 0 && h("p.soft", `The printable report has the other ${more} loops.`),
  ];
}

export function reviewer() {
  const element = h("div.stack.tight.review", { "aria-live": "polite" });
  let asking = null;

  async function ask(url) {
    asking?.abort();
    const { signal } = (asking = new AbortController());
    fill(
      element,
      h("p.soft", "Reviewing. That takes some seconds, and minutes for a large plant."),
      h("progress"),
    );
    const review = await get(url, signal).catch((error) => error);
    if (signal.aborted) return;
    if (review instanceof Error) return fill(element, problem(sentence(review.message)));
    const printable = h(
      "a.button",
      { href: `${url}&format=html`, target: "_blank" },
      "Printable report",
    );
    fill(
      element,
      review.kind === "run" ? ofRun(review) : ofPeriod(review),
      h("div.buttons", printable),
    );
  }
  return { element, ask, close: () => asking?.abort() };
}
