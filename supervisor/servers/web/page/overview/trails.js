// The small trends. A loop's past is fetched once, when it first has a tile, and the stream
// draws on from there. Loops on other pages of the overview cost nothing.

import { get, query } from "../core/api.js";
import { h, mark, svg, write } from "../core/dom.js";
import { duration } from "../core/format.js";
import { live } from "../core/live.js";

const SPANS = [60, 120, 300, 600, 1800, 3600, 2 * 3600, 4 * 3600, 8 * 3600, 86400];
const POINTS = 60;
const AT_ONCE = 48;
const [WIDTH, HEIGHT] = [240, 48];

/** A time over which this furnace does something worth seeing. */
export const usualSpan = (loop) => SPANS.find((span) => span >= 2 * loop.lag) ?? SPANS.at(-1);

/** The usual span, or less while the history is too young to fill it. */
export function fittingSpan(loop, firstTime = live.time) {
  return Math.min(usualSpan(loop), SPANS.find((span) => span >= live.time - firstTime) ?? Infinity);
}

export function trails() {
  /** By loop: `rows` of time, temperature and setpoint; when it was last `fed`; if it is `whole`. */
  const kept = new Map();
  const wanting = new Map();
  let busyUntil = 0;

  async function fetchPast() {
    if (!wanting.size || !live.fresh || performance.now() < busyUntil) return wanting.clear();
    const span = wanting.values().next().value;
    const names = [...wanting.keys()]
      .filter((name) => wanting.get(name) === span)
      .slice(0, AT_ONCE);
    names.forEach((name) => wanting.delete(name));
    busyUntil = Infinity;
    const past = await get(query("page/trends", { loop: names, span })).catch(() => null);
    busyUntil = past ? 0 : performance.now() + 30_000;
    past?.forEach((rows, n) => {
      const trail = kept.get(names[n]);
      const end = rows.at(-1)?.[0] ?? 0;
      Object.assign(trail, {
        rows: [...rows, ...trail.rows.filter((row) => row[0] > end)],
        whole: true,
      });
    });
    fetchPast();
  }

  function follow(loop) {
    if (!kept.has(loop.name)) kept.set(loop.name, { rows: [], fed: live.time, whole: false });
    const trail = kept.get(loop.name);
    const longest = usualSpan(loop);
    const span = trail.whole ? fittingSpan(loop, trail.rows[0]?.[0]) : longest;
    if (!live.fresh) return [trail.rows, span];
    const step = span / POINTS;
    if (Math.abs(live.time - trail.fed) > Math.max(2 * step, 3))
      Object.assign(trail, { rows: [], whole: false });
    trail.fed = live.time;
    const head = [live.time, loop.now.temperature, loop.now.setpoint];
    if (live.time - (trail.rows.at(-1)?.[0] ?? 0) >= step) trail.rows.push(head);
    while (trail.rows[0]?.[0] < live.time - longest) trail.rows.shift();
    if (!trail.whole) wanting.set(loop.name, longest);
    return [[...trail.rows, head], span];
  }

  function spark() {
    const [aim, actual, caption] = [
      svg("path", { class: "aim" }),
      svg("path", { class: "actual" }),
      h("small"),
    ];
    const box = {
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      preserveAspectRatio: "none",
      "aria-hidden": true,
    };
    const element = h("div.spark", svg("svg", box, aim, actual), caption);
    function update(loop) {
      const [rows, span] = follow(loop);
      const values = rows.flatMap((row) => row.slice(1)).filter((value) => value !== null);
      const [low, high] = [Math.min(...values), Math.max(...values)];
      // Never so close up that noise looks like trouble.
      const scale = (HEIGHT - 6) / Math.max(high - low, 4 * loop.tolerance);
      const x = (time) => (WIDTH * (1 - (live.time - time) / span)).toFixed(1);
      const y = (value) => (HEIGHT / 2 - scale * (value - (low + high) / 2)).toFixed(1);
      const course = (column) =>
        rows.map((row, n) => {
          const pen = Number.isFinite(rows[n - 1]?.[column]) ? "L" : "M";
          return row[column] === null ? "" : `${pen}${x(row[0])} ${y(row[column])}`;
        });
      mark(actual, "d", course(1).join(""));
      mark(aim, "d", course(2).join(""));
      write(caption, duration(span));
    }
    return { element, update };
  }

  return { spark, fetchPast };
}
