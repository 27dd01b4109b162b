// Which alarms call for attention, and what they are called.

import { words } from "../core/format.js";

export const RANK = { low: 1, high: 2, critical: 3 };

const ANNUNCIATED = ["unacknowledged", "acknowledged", "returned"];
const KINDS = {
  link: "No link",
  sensor: "Sensor failed",
  high: "Too hot",
  low: "Too cold",
  influxdb: "InfluxDB",
};

export const needsAnswer = (alarm) =>
  alarm.state === "unacknowledged" || alarm.state === "returned";
export const isSilenced = (alarm) => !ANNUNCIATED.includes(alarm.state);
export const kindName = (kind) => KINDS[kind] ?? words(kind);
export const alarmTitle = (alarm) =>
  [alarm.loop ?? alarm.device, kindName(alarm.kind)].filter(Boolean).join(": ");

/** Those that are not silenced, in the supervisor's order: the most urgent first. */
export const annunciated = (alarms) => alarms.filter((alarm) => !isSilenced(alarm));
