// The header and the tabs, and the start of it all.
"use strict";

function drawHeader() {
  const { network: { nodes, links, totals }, connections, trouble, status } = state;
  const inState = (name) => connections.filter((each) => each.state === name).length;
  const worry = (count, word) => count > 0 && `, ${number(count)} ${word}`;
  fill(byId("status"), trouble ? `▲ ${trouble}` : status);
  byId("status").classList.toggle("trouble", Boolean(trouble));
  fill(byId("totals"), state.isLoaded && facts([
    ["Nodes", [number(nodes.length), worry(nodes.filter((node) => !node.connected).length, "not connected")]],
    ["Links", [number(links.length), worry(links.filter((link) => !link.up).length, "down")]],
    ["Connections", [number(connections.length), ["down", "blocked", "degraded"].map((name) => worry(inState(name), name))]],
    ["Working", `${number(totals.working)} Mbit/s`],
    ["Spare", [`${number(totals.spare)} Mbit/s`, totals.working > 0 && ` (${percent(totals.spare / totals.working)})`]],
  ]).map((pair) => html("div", {}, pair)));
}

const tabs = [...document.querySelectorAll("[role=tab]")];
const panelOf = (tab) => tab.getAttribute("aria-controls");

function drawTabs() {
  for (const tab of tabs) {
    const isOpen = panelOf(tab) === state.tab;
    tab.setAttribute("aria-selected", isOpen);
    tab.tabIndex = isOpen ? 0 : -1;
    byId(panelOf(tab)).hidden = !isOpen;
  }
}

for (const tab of tabs) {
  tab.addEventListener("click", () => update({ tab: panelOf(tab) }));
  tab.addEventListener("keydown", ({ key }) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[key];
    if (!step) return;
    const offered = tabs.filter((each) => each.offsetParent);
    const next = offered.at((offered.indexOf(tab) + step) % offered.length);
    next.focus();
    next.click();
  });
}
for (const id of ["search", "state-filter"]) {
  byId(id).addEventListener("input", () => update({ pages: { ...state.pages, connections: 0 } }));
}
document.addEventListener("keydown", ({ key }) => key === "Escape" && selectOutage(null));

views.push(drawHeader, drawTabs);
controlMap();
update({});
source.start();
