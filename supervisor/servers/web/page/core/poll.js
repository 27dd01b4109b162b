// What the stream does not carry is fetched again now and then, while its view is open.

import { get } from "./api.js";
import { live } from "./live.js";

/**
 * Gives a function to call on each tick with an address, and with any facts whose change makes the
 * answer old. `show` gets the answer, or null and the error. One request is under way at a time.
 */
export function poller(seconds, show) {
  let [asked, wanted, due, busy] = [null, null, 0, false];
  async function run() {
    if (busy || !live.fresh || (wanted.key === asked && performance.now() < due)) return;
    const { url, key } = wanted;
    [asked, busy] = [key, true];
    const outcome = await get(url).then(
      (answer) => [answer],
      (error) => [null, error],
    );
    [due, busy] = [performance.now() + 1000 * (outcome[1] ? Math.min(seconds, 5) : seconds), false];
    if (wanted.url === url) show(...outcome);
    if (wanted.key !== key) run();
  }
  return (url, facts = null) => {
    wanted = { url, key: JSON.stringify([url, facts, live.epoch]) };
    run();
  };
}
