// Which alarms call for attention, and in what order.

import { words } from "../core/format.js";

export const RANK = { low: 1, high: 2, critical: 3 };

const STATE_ORDER = ["unacknowledged", "acknowledged", "returned"];
const KINDS = {
  link: "No link",
  sensor: "Sensor failed",
  high: "Too hot",
  low: "Too cold",
  influxdb: "InfluxDB",
};

export const needsAnswer = (alarm) =>
  alarm.state === "unacknowledged" || alarm.state === "returned";
export const isSilenced = (alarm) => !STATE_ORDER.includes(alarm.state);
export const kindName = (kind) => KINDS[kind] ?? words(kind);
export const alarmTitle = (alarm) =>
  [alarm.loop ?? alarm.device, kindName(alarm.kind)].filter(Boolean).join(": ");

/** The message without the loop's name before it, for where a title has that already. */
export const alarmText = ({ loop, message }) =>
  message.startsWith(`${loop}: `) ? message.slice(loop.length + 2) : message;

/** Those that are not silenced: the new, the standing, then those that are over; each by priority. */
export function annunciated(alarms) {
  const place = (alarm) => 10 * STATE_ORDER.indexOf(alarm.state) - RANK[alarm.priority];
  return alarms.filter((alarm) => !isSilenced(alarm)).sort((a, b) => place(a) - place(b));
}
