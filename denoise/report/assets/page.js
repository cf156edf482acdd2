// What the sections' scripts share. Names from files only ever enter the page as text nodes.
"use strict";

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Fill a menu with labels, whose values are their positions. */
function fillMenu(menu, labels, chosen) {
  menu.replaceChildren(...labels.map((label, index) => new Option(label, index)));
  menu.selectedIndex = chosen;
}

// A table that is wider than the window says so.
addEventListener("DOMContentLoaded", () => {
  for (const frame of document.querySelectorAll(".scroll")) {
    const sign = Object.assign(document.createElement("p"), { className: "hint more" });
    sign.textContent = "Scroll sideways for more columns →";
    frame.before(sign);
    const watcher = new ResizeObserver(() => (sign.hidden = frame.scrollWidth <= frame.clientWidth));
    for (const part of [frame, ...frame.children]) watcher.observe(part);
  }
});
