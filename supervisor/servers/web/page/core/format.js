// Numbers and times as text. Times are in the plant's zone, wherever the browser is.

export const DASH = "–";

let [unit, zone, parts] = ["C", undefined, null];

export function formatFor(plant) {
  [unit, zone] = [plant.units, plant.zone];
  const fields = {
    year: "numeric",
    month: "numeric",
    day: "numeric",
    hour: "numeric",
    minute: "numeric",
  };
  const options = { ...fields, second: "numeric", hourCycle: "h23" };
  try {
    parts = new Intl.DateTimeFormat("en-US", { ...options, timeZone: zone });
  } catch {
    parts = new Intl.DateTimeFormat("en-US", options); // a zone that this browser does not know
  }
}

export const degrees = () => `°${unit}`;
export const number = (value, digits = 1) =>
  Number.isFinite(value) ? value.toFixed(digits).replace(/^-(?=[0.]*$)/, "") : DASH;
export const signed = (value) => (value >= 0.05 ? "+" : "") + number(value).replace("-", "−");
export const withUnit = (value, name, digits = 1) =>
  Number.isFinite(value) ? `${number(value, digits)}\u00a0${name}` : DASH;
export const temperature = (value) => withUnit(value, degrees());
export const roundTemperature = (value) => temperature(value).replace(/\.0(?=\s)/, "");
export const percent = (value) => withUnit(value, "%", 0);
export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const words = (key) => capital(key.replaceAll("_", " "));

/** The server's messages are clauses. The first letter stays: it may be that of a loop's name. */
export function sentence(text) {
  const begun = /^(the|this|there|a|an|give|wrong|too|no|another|cannot|nothing|it) /.test(text)
    ? capital(text)
    : text;
  return /[.?!]$|\n/.test(begun) ? begun : `${begun}.`;
}

export function duration(seconds) {
  if (!Number.isFinite(seconds)) return DASH;
  if (seconds < 9.95) return `${Number(seconds.toPrecision(2))}\u00a0s`;
  const steps = [
    [1, "s"],
    [60, "min"],
    [3600, "h"],
    [86400, "d"],
  ];
  const at = seconds < 600 ? 0 : seconds < 2 * 86400 ? 1 : 2;
  const [[small, smallName], [large, largeName]] = [steps[at], steps[at + 1]];
  const total = Math.round(seconds / small);
  const [most, rest] = [Math.floor(total / (large / small)), total % (large / small)];
  return [most && `${most}\u00a0${largeName}`, rest && `${rest}\u00a0${smallName}`]
    .filter(Boolean)
    .join(" ");
}

/** Seconds by which the plant's clocks are ahead of UTC at that time. */
export function zoneOffset(time) {
  const at = Object.fromEntries(
    parts.formatToParts(1000 * Math.floor(time)).map((part) => [part.type, part.value]),
  );
  return (
    Date.UTC(at.year, at.month - 1, at.day, at.hour, at.minute, at.second) / 1000 - Math.floor(time)
  );
}

/** Such as "2026-03-01 14:30:05.250". */
export function stamp(time, offset = zoneOffset(time)) {
  return new Date(1000 * (time + offset)).toISOString().replace("T", " ").slice(0, -1);
}

export const clock = (time) => stamp(time).slice(11, 19);

/** The time of day, with the date unless it is that of `now`. */
export function moment(time, now) {
  if (!Number.isFinite(time)) return DASH;
  const text = stamp(time);
  return text.slice(0, 10) === stamp(now).slice(0, 10) ? text.slice(11, 19) : text.slice(0, 16);
}
