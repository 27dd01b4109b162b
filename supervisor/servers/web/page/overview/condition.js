// What is wrong with a loop, in a few words and in full.

import { RANK, annunciated, kindName } from "../alarms/ranking.js";
import { duration } from "../core/format.js";

export const MODES = { off: "Off", manual: "Manual", auto: "Auto", autotune: "Autotune" };

// For each reason that the gate can have: the priority, a few words, and what to do.
const BLOCKS = {
  trip: [
    "critical",
    "Tripped",
    "Cut the furnace's power if its temperature still rises: a relay may have welded. The loop has been set to Off, and stays so. Remove the cause, reset the alarm, then put the loop in Auto or start the program again.",
  ],
  link: [
    "critical",
    "No link",
    "Check the PLC's power, cable and run switch, and the alarms: it does not answer, its program has stopped, or another supervisor writes to it. After a short break, control resumes by itself.",
  ],
  permit: [
    "high",
    "Heat held off",
    "Clear the permit or interlock at the furnace, such as a door. Heating then resumes by itself.",
  ],
  spike: [
    "high",
    "Checking a reading",
    "One reading jumped above the trip temperature. No heat is asked for until the next shows whether it was real.",
  ],
  lead: [
    "low",
    "Waiting for its lead",
    "This loop takes its setpoint from another, which is not in control. It heats again when that one is in Auto and healthy.",
  ],
  guard: [
    "high",
    "Reading in doubt",
    "The reading has stayed put under heat, or has fallen suddenly, so the heat is cut for a while. Heating goes on if the reading proves true.",
  ],
  sensor: [
    "critical",
    "No temperature",
    "Check the thermocouple and its wiring: it gives no usable reading, so the output is set to its safe value. After a short break, control resumes by itself.",
  ],
};

/** Why the loop cannot heat or has no reading, or null. */
export function hindrance({ now, kind }) {
  if (now.quality === "unknown") return null;
  if (now.block) {
    const [priority, title, advice] = BLOCKS[now.block] ?? ["high", now.blocked, ""];
    const watched = kind === "watch" && now.block === "trip";
    return {
      priority,
      title,
      advice: watched
        ? "Turn the heat off at the furnace's own controller: this loop is only watched."
        : advice,
    };
  }
  if (now.quality === "good") return null;
  const advice =
    now.age === null
      ? "There has been no good reading yet."
      : `The last good reading was ${duration(now.age)} ago.`;
  return {
    priority: "high",
    title: now.quality === "stale" ? "Stale reading" : "Bad reading",
    advice,
  };
}

/** The worst thing about the loop, with a rank to sort by; null if all is well. */
export function condition(loop) {
  if (loop.now.quality === "unknown") return null;
  const hindered = hindrance(loop);
  if (!hindered && !loop.alarms.length) return null;
  const alarms = annunciated(loop.alarms).filter((alarm) => alarm.active);
  const troubles = alarms.map((alarm) => ({
    priority: alarm.priority,
    title: kindName(alarm.kind),
  }));
  if (hindered) troubles.unshift(hindered);
  if (!troubles.length) return null;
  const worst = troubles.reduce((a, b) => (RANK[b.priority] > RANK[a.priority] ? b : a));
  return {
    ...worst,
    rank: RANK[worst.priority],
    isNew: alarms.some((alarm) => alarm.state === "unacknowledged"),
  };
}

/** What a healthy loop is doing. */
export function activity({ now, tolerance }) {
  if (now.quality === "unknown") return "Not live";
  if (now.mode === "autotune") return "Being tuned";
  if (now.mode !== "auto") return now.mode === "off" ? "Output off" : "Fixed duty";
  if (now.setpoint === null || now.temperature === null) return "";
  const error = now.temperature - now.setpoint;
  return Math.abs(error) <= tolerance
    ? "On setpoint"
    : error < 0
      ? "Below setpoint"
      : "Above setpoint";
}

export function twinHealth({ now }) {
  if (now.quality === "unknown") return "";
  if (!now.has_twin) return "No twin";
  if (now.findings.length) return `Twin: ${now.findings.map(kindName).join(", ").toLowerCase()}`;
  return now.twin === null ? "Twin waiting" : "Twin: no fault";
}

export const modeName = (loop) =>
  loop.kind === "watch" ? "Watched" : (MODES[loop.now.mode] ?? "?");
