// What each browser remembers: the theme, and whether alarms sound.

export function recall(key) {
  try {
    return localStorage.getItem(`electroheat.${key}`);
  } catch {
    return null; // a kiosk may forbid storage
  }
}

export function remember(key, value) {
  try {
    localStorage.setItem(`electroheat.${key}`, value);
  } catch {
    // It then lasts until the page is loaded again.
  }
}

const systemDark = matchMedia("(prefers-color-scheme: dark)");

function applyTheme(theme = recall("theme") ?? (systemDark.matches ? "dark" : "light")) {
  document.documentElement.dataset.theme = theme;
  window.dispatchEvent(new Event("themechange"));
}

export const otherTheme = () =>
  document.documentElement.dataset.theme === "dark" ? "light" : "dark";

export function switchTheme() {
  remember("theme", otherTheme());
  applyTheme(otherTheme());
}

systemDark.addEventListener("change", () => applyTheme());
applyTheme();
