// The horn: it repeats while an alarm is unacknowledged or the page could not show one.

import { RANK } from "../alarms/ranking.js";
import { live, onLive } from "../core/live.js";
import { session } from "../core/session.js";
import { recall, remember } from "./preferences.js";

const EVERY = 3000;
const PITCH = [0, 520, 660, 880]; // Hz by rank; the rank is also the number of beeps

let on = recall("sound") === "on";
let [audio, soundedAt] = [null, -Infinity];
live.listenWhileHidden = on;

/** A browser keeps a page silent until someone has touched it: that is "blocked". */
export const soundState = () => (!on ? "off" : audio?.state === "running" ? "on" : "blocked");

export async function switchSound() {
  live.listenWhileHidden = on = soundState() !== "on";
  remember("sound", on ? "on" : "off");
  await wake();
  if (on) beep(1);
}

async function wake() {
  if (!on) return;
  audio ??= new AudioContext();
  await audio.resume();
}

function beep(rank) {
  for (let n = 0; n < rank; n += 1) {
    const [tone, volume] = [
      new OscillatorNode(audio, { frequency: PITCH[rank], type: "triangle" }),
      new GainNode(audio, { gain: 0.5 }),
    ];
    tone.connect(volume).connect(audio.destination);
    tone.start(audio.currentTime + 0.25 * n);
    tone.stop(audio.currentTime + 0.25 * n + 0.16);
  }
}

function mind() {
  const first = !session.lockedOut && live.alarms.find((alarm) => alarm.state === "unacknowledged");
  const blind = session.lockedOut ? session.expired : live.lost;
  const rank = Math.max(blind ? RANK.high : 0, first ? RANK[first.priority] : 0);
  if (rank && soundState() === "on" && performance.now() - soundedAt >= EVERY) {
    soundedAt = performance.now();
    beep(rank);
  }
}

// The click handler comes last, so that the sound button still finds the state that it showed.
document.addEventListener("click", wake);
wake();
onLive(mind);
setInterval(mind, 500);
