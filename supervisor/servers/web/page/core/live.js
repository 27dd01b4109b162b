// The plant as the stream tells it. Every live number on the page comes from here, so when the
// stream falls silent or behind, this is the one place that has to forget them.

import { formatFor } from "./format.js";
import { onSession, refreshSession, session } from "./session.js";

const SILENCE = 4; // seconds without a tick, or behind the server, after which nothing is live
const GIVE_UP = 8; // seconds without a byte, or behind, after which a new connection is tried
const RETRY = 1;
const CLOCK_DRIFT = 1e-3; // seconds a tick by which two clocks may part without it being a delay
const QUIETLY = "the page itself ends this connection";
const UNKNOWN = {
  setpoint: null,
  temperature: null,
  duty: null,
  twin: null,
  residual: null,
  age: null,
};

export const live = {
  plant: null,
  /** By name: what the plant file says, with `now` for its state and `alarms` for its alarms. */
  loops: new Map(),
  alarms: [],
  runs: new Map(),
  power: null,
  /** The server's Unix time at the last tick. The browser's own clock may be wrong. */
  time: 0,
  fresh: false,
  /** There was a connection, or there should be one by now, and there is none. */
  lost: false,
  /** Counts up when what a view has fetched may be out of date: on connecting, after a command. */
  epoch: 0,
  /** A hidden tab gives up its connection, of which a browser has only six, unless this is set. */
  listenWhileHidden: false,
};

const listeners = [];
export const onLive = (listener) => listeners.push(listener);
const tell = () => listeners.forEach((listener) => listener());
const seconds = () => performance.now() / 1000;
const wanted = () => !session.lockedOut && (!document.hidden || live.listenWhileHidden);

let [connection, resting, excused] = [null, false, false];
let [heardAt, tickAt, watchedAt, patientUntil, commandAt] = [0, 0, 0, 0, null];
/** The least that the browser's clock was ever ahead of the server's when a tick came. */
let quickest = Infinity;
/** How far the wall clock is ahead of the timers' clock, which stands still while a phone sleeps. */
let slept = Date.now() / 1000 - seconds();

export const noteCommand = () => (commandAt = seconds());

const EVENTS = {
  layout(head, loops) {
    if (live.plant && live.plant.version !== head.version) location.reload();
    live.plant = head;
    formatFor(head);
    live.loops = new Map(loops.map((loop) => [loop.name, { ...loop, now: unknown(), alarms: [] }]));
    fileAlarms();
  },
  alarms(head, alarms) {
    live.alarms = alarms;
    fileAlarms();
  },
  runs(head, runs) {
    live.runs = new Map(runs.map((run) => [run.id, run]));
  },
  tick(head, rows) {
    // A tick that sat in a buffer on its way is as old as one that never came.
    const travel = seconds() - head.clock;
    quickest = Math.min(travel, quickest + CLOCK_DRIFT);
    const late = travel - quickest;
    if (late > GIVE_UP) connection.abort(QUIETLY);
    if (late > SILENCE) return;
    for (const row of rows) {
      const now = {};
      live.plant.columns.forEach((column, n) => (now[column] = row[n]));
      if (live.loops.has(now.name)) live.loops.get(now.name).now = now;
    }
    const takenAt = head.clock + quickest;
    const showsCommand = commandAt !== null && takenAt > commandAt;
    if (showsCommand) commandAt = null;
    if (showsCommand || !live.fresh) live.epoch += 1;
    Object.assign(live, { time: head.time, power: head.power, fresh: true, lost: false });
    [tickAt, patientUntil, excused] = [seconds(), seconds() + SILENCE, false];
  },
};

function unknown() {
  return { ...UNKNOWN, mode: null, quality: "unknown", findings: [], extra: {} };
}

/** Gives each loop its own alarms and its device's, in the supervisor's order. */
function fileAlarms() {
  const byDevice = new Map();
  for (const loop of live.loops.values()) {
    loop.alarms = [];
    if (!byDevice.has(loop.device)) byDevice.set(loop.device, []);
    byDevice.get(loop.device).push(loop);
  }
  for (const alarm of live.alarms) {
    const loops = byDevice.get(alarm.device) ?? [live.loops.get(alarm.loop)];
    for (const loop of loops) loop?.alarms.push(alarm);
  }
}

function forget(lost) {
  if (!live.fresh && live.lost === lost) return;
  for (const loop of live.loops.values()) loop.now = unknown();
  Object.assign(live, { fresh: false, lost, power: null });
  tell();
}

async function listen(signal) {
  const response = await fetch("page/stream", { signal, cache: "no-store" });
  if (!response.ok) return;
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    heardAt = seconds();
    const before = tickAt;
    const events = (rest + part.value).split("\n\n");
    rest = events.pop();
    for (const event of events) {
      const [, name, data] = /^event: (\w+)\ndata: (.*)$/s.exec(event);
      const { head, slices } = JSON.parse(data);
      if (!signal.aborted) EVENTS[name](head, slices.flat());
    }
    // Outside this function, so that a fault in a view is reported and not taken for a lost link.
    if (tickAt !== before) queueMicrotask(tell);
  }
}

async function stayConnected() {
  if (connection || !wanted()) return;
  connection = new AbortController();
  [heardAt, quickest] = [seconds(), Infinity];
  await listen(connection.signal).catch(() => {});
  if (connection.signal.reason !== QUIETLY) {
    forget(true);
    await refreshSession(); // the stream also ends with its session
    await new Promise((resolve) => setTimeout(resolve, 1000 * RETRY));
  }
  connection = null;
  stayConnected();
}

/** Numbers are blanked as soon as they are old. The blame goes to the connection only after that. */
function watch() {
  const [now, woke] = [seconds(), Date.now() / 1000 - seconds() - slept > SILENCE];
  // A slow panel can stand still for seconds, as when it first reads the charts' script.
  const stoodStill = !excused && now - watchedAt > SILENCE / 2;
  if (resting || woke || stoodStill) [patientUntil, excused] = [now + SILENCE, true];
  [watchedAt, slept, resting] = [now, Date.now() / 1000 - now, !wanted()];
  if (resting || woke) connection?.abort(QUIETLY);
  if (resting || woke || now - tickAt > SILENCE)
    forget(!resting && (live.lost || now > patientUntil));
  if (live.lost && now - heardAt > GIVE_UP) connection?.abort();
  stayConnected();
}

export function connect() {
  [watchedAt, patientUntil] = [seconds(), seconds() + 2 * SILENCE];
  setInterval(watch, 500);
  document.addEventListener("visibilitychange", watch);
  onSession(watch);
  watch();
}
