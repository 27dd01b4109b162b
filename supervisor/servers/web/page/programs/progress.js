// How far a run has come, in words.

import { capital, duration, moment, roundTemperature } from "../core/format.js";
import { live } from "../core/live.js";

const OUTCOMES = {
  completed: ["Completed"],
  aborted: ["Aborted"],
  timed_out: ["Timed out", "high"],
  tripped: ["Tripped", "critical"],
  outage: ["Ended by an outage", "high"],
};

/** The word for how a run ended, and the priority if that was abnormal. */
export const outcome = (run) => OUTCOMES[run.outcome] ?? ["Lost", "high"];

export function progress(run) {
  return live.fresh && run.progress !== null ? run.progress / 100 : null;
}

export function stateName(run) {
  if (run.state === "ended") return outcome(run)[0];
  if (!live.fresh) return "Not live";
  if (run.state !== "running") return capital(run.state);
  if (run.segment_kind === "wait" && run.reason?.startsWith("waiting"))
    return run.awaits_operator ? "Waits for you" : "Waiting";
  return run.reason?.startsWith("holdback") ? "Held back" : "Running";
}

export function shortProgress(run) {
  const state = stateName(run);
  return state === "Running" ? `Ends ${moment(run.expected_end, live.time)}` : state;
}

export function describeSegment({ segment, segment_count, segment_kind, target }) {
  const doing = { ramp: "ramp to", step: "step to", soak: "soak at", wait: "wait at" }[
    segment_kind
  ];
  return `${segment} of ${segment_count}: ${doing} ${roundTemperature(target)}`;
}

export function describeEnd(run) {
  const left = duration(Math.max(0, Math.round(run.expected_end - live.time)));
  return `${moment(run.expected_end, live.time)}, in ${left}${run.reason ? " if it goes on now" : ""}`;
}

/** Why the program's clock stands still, and what ends that. */
export function explainWait({ state, reason, awaits_operator }) {
  if (!reason || state === "ended") return "";
  const [, word, rest = ""] = /^([^:]*)(?:: (.*))?$/s.exec(reason);
  const detail = rest.replace(/\.$/, "");
  if (word === "held")
    return `Held ${detail.startsWith("by ") ? "" : "because "}${detail}. The program stays where it is until you resume, or it times out.`;
  if (word === "holdback")
    return `The clock has stopped: ${detail}. It goes on by itself when the furnace is back in band.`;
  if (word.startsWith("ramping back"))
    return `${capital(word.replace("ramping back ", ""))}, the setpoint is ramping back to where the program was.`;
  if (awaits_operator) return `${detail ? `${detail}. ` : ""}Press Continue when ready.`;
  return `${capital(reason.replace(/\.$/, ""))}.`;
}
