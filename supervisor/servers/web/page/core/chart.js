// Plotly, fetched when the first chart is wanted, in the page's colours.

import { fill, h } from "./dom.js";
import { problem } from "./widgets.js";

const CONFIG = {
  displayModeBar: false,
  doubleClick: false,
  showTips: false,
  showAxisDragHandles: false,
};

let loading = null;

function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const onerror = () => {
      loading = null;
      script.remove();
      reject();
    };
    const script = h("script", {
      src: "static/plotly.js",
      onload: () => resolve(window.Plotly),
      onerror,
    });
    document.head.append(script);
  });
  return loading;
}

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const line = (name, width = 1.5, dash = "solid") => ({
  mode: "lines",
  line: { color: colour(name), width, dash },
});

/** Plotly reads tags in its labels. This makes text stay text, and breaks it into lines. */
export function label(text) {
  const lines = text.slice(0, 400).match(/\S.{0,55}(?=\s|$)|\S{56}/g) ?? [];
  return lines
    .map((each) => each.replace(/[&<>%$]/g, (sign) => `&#${sign.charCodeAt(0)};`))
    .join("<br>");
}

export function axis(title, settings = {}) {
  const rule = colour("rule-soft");
  const style = {
    gridcolor: rule,
    linecolor: rule,
    zeroline: false,
    fixedrange: true,
    automargin: true,
  };
  return { ...style, title: { text: title, standoff: 6 }, ...settings };
}

/** A time axis in the unit that suits `longest` seconds: its length in seconds, and the axis. */
export function elapsedAxis(longest) {
  const [size, name] =
    longest < 300 ? [1, "seconds"] : longest < 3 * 3600 ? [60, "minutes"] : [3600, "hours"];
  return [size, axis(name, { hoverformat: ".1f" })];
}

/** `describe` gives the traces and the layout. It is asked again when the theme or the size changes. */
export function chart(name, describe, handlers = {}) {
  const plot = h("div.plot");
  const element = h("div.chart", { role: "img", "aria-label": name }, plot);
  let [closed, wired] = [false, false];

  async function draw() {
    const Plotly = await plotly().catch(() => null);
    if (!Plotly) return fill(element, problem("The chart's script could not be loaded."));
    const content = !closed && element.clientWidth > 0 && describe();
    if (!content) return;
    if (!plot.isConnected) fill(element, plot);
    const font = { family: getComputedStyle(element).fontFamily, size: 12, color: colour("soft") };
    const usual = {
      width: element.clientWidth,
      height: element.clientHeight,
      font,
      margin: { l: 48, r: 10, t: 8, b: 28 },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
      hovermode: "x unified",
      hoverlabel: {
        bgcolor: colour("card"),
        bordercolor: colour("rule"),
        font: { ...font, color: colour("ink") },
      },
      dragmode: false,
    };
    await Plotly.react(plot, content.traces, { ...usual, ...content.layout }, CONFIG);
    if (!wired) for (const [event, handler] of Object.entries(handlers)) plot.on(event, handler);
    wired = true;
  }

  const resizes = new ResizeObserver(() => element.clientWidth && draw());
  resizes.observe(element);
  window.addEventListener("themechange", draw);

  function close() {
    closed = true;
    resizes.disconnect();
    window.removeEventListener("themechange", draw);
    if (wired) window.Plotly.purge(plot);
  }
  return { element, draw, close };
}
