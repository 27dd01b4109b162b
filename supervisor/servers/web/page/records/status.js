// The supervisor itself: its links, the timing of its scans, and its historian.

import { confirmed, send } from "../core/commands.js";
import { toast } from "../core/dialog.js";
import { fill, h } from "../core/dom.js";
import { count, sentence, withUnit } from "../core/format.js";
import { live } from "../core/live.js";
import { poller } from "../core/poll.js";
import { hasRole } from "../core/session.js";
import { button, card, empty, facts, flag, problem, table, titleBar } from "../core/widgets.js";

const whole = (value) => value.toLocaleString("en");
const milliseconds = (seconds) => withUnit(1000 * seconds, "ms");

function reload() {
  confirmed({
    role: "engineer",
    title: "Read the plant file again?",
    body: h(
      "p",
      "Its changes take effect at once. A file with mistakes is refused, and the plant goes on as it is.",
    ),
    confirm: "Reload",
    action: async () =>
      toast(
        `Reloaded: ${count((await send("POST", "api/reload")).changed.length, "loop")} changed.`,
      ),
  });
}

function devices(status) {
  const loops = new Map();
  for (const { device } of live.loops.values()) loops.set(device, (loops.get(device) ?? 0) + 1);
  const troubled = (device) => Number(!device.answers || Boolean(device.trouble));
  const row = (device) => {
    const state = [
      flag("critical", device.answers ? "Trouble" : "No link"),
      device.trouble && ` ${sentence(`It ${device.trouble}`)}`,
    ];
    return [device.name, troubled(device) ? state : "Answers", loops.get(device.name) ?? 0];
  };
  const used = status.devices.filter((device) => loops.has(device.name));
  return table(
    ["Device", "State", "Loops"],
    used.sort((a, b) => troubled(b) - troubled(a)).map(row),
  );
}

function scans({ links }) {
  const row = (link) => [
    link.name,
    link.devices.join(", "),
    whole(link.scans),
    whole(link.missed),
    milliseconds(link.duration),
    milliseconds(link.late),
  ];
  return table(
    ["Link", "Devices", "Scans", "Missed", "Last took", "Began late by"],
    links.map(row),
  );
}

function historian({ store_trouble, forward_trouble, backlog, set_aside, dropped, size }) {
  const influx = live.plant.has_influxdb;
  return facts([
    ["Local store", store_trouble ? [flag("high", "Trouble"), " ", store_trouble] : "Recording"],
    ["Size on disk", withUnit(size / 1e6, "MB")],
    ["Records lost", dropped ? flag("high", whole(dropped)) : "None"],
    [
      "InfluxDB",
      forward_trouble
        ? [flag("low", "Trouble"), " ", forward_trouble]
        : influx
          ? "Forwarding"
          : "Not set up",
    ],
    influx && ["Backlog", count(backlog, "record")],
    influx && ["Refused", count(set_aside, "line")],
  ]);
}

export function statusView() {
  const [content, reloader] = [
    h("div.stack", empty("Loading…")),
    button("Reload the plant file…", reload),
  ];
  const load = poller(1.5, (status, error) => {
    if (!live.fresh) return;
    if (error) return fill(content, problem(sentence(error.message)));
    const { version, zone, units } = live.plant;
    const about = facts([
      ["Version", version],
      ["Time zone", zone],
      ["Units", `°${units}`],
      ["Loops", whole(live.loops.size)],
    ]);
    fill(
      content,
      h("div.halves", card("Historian", historian(status.historian)), card("Supervisor", about)),
      card("Devices", devices(status)),
      card("Scans", scans(status)),
    );
  });

  function update() {
    reloader.hidden = !hasRole("engineer");
    if (!live.fresh) fill(content, empty("The status is not known."));
    load("api/status");
  }
  return { element: h("div.stack", titleBar("Status", reloader), content), update };
}
