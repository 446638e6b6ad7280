// All that the page knows. It changes only through `update`, which redraws.
"use strict";

const state = {
  network: { nodes: [], links: [], totals: { working: 0, spare: 0, cost: 0 } },
  connections: [],
  isLoaded: false,
  status: "Loading…",
  trouble: null,
  agents: null,
  trial: null,
  spareHistory: [], // [seconds, Mbit/s]
  events: [],
  tab: "connections",
  pages: {}, // The page shown of each long table.
  selected: null, // A connection's id.
  outage: null, // { links, nodes, srlgs }
  restore: false,
  whatIf: null, // The answer for `outage`, or { error }.
  risks: null, // { worst, availability }, { error } or { isPending }.
  preview: null, // The connection that the form would create.
};
const views = [];
let isRedrawDue = false;

function update(changes) {
  Object.assign(state, changes);
  if (isRedrawDue) return;
  isRedrawDue = true;
  queueMicrotask(() => {
    isRedrawDue = false;
    views.forEach((draw) => draw());
  });
}

const selectedConnection = () => state.connections.find((each) => each.id === state.selected);
const outageOf = (parts) => ({ links: [], nodes: [], srlgs: [], ...parts });
const outageKey = ({ links, nodes, srlgs }) => JSON.stringify([links, nodes, srlgs]);

function selectConnection(id) {
  update({ selected: id, outage: null, whatIf: null });
}

function selectOutage(outage) {
  const isEmpty = !outage || !Object.values(outage).flat().length;
  const pages = { ...state.pages, impacts: 0, loads: 0 };
  update({ selected: null, outage: isEmpty ? null : outage, whatIf: null, pages });
  askWhatIf();
}

/** `kind` is links, nodes or srlgs. With `adding`, it joins or leaves the failures chosen so far. */
function selectFailure(kind, id, adding) {
  if (!adding || !source.isLive || !state.outage) return selectOutage(outageOf({ [kind]: [id] }));
  const others = state.outage[kind].filter((each) => each !== id);
  const wasChosen = others.length < state.outage[kind].length;
  selectOutage({ ...state.outage, [kind]: wasChosen ? others : [...others, id] });
}

let whatIfsAsked = 0;

async function askWhatIf() {
  const turn = ++whatIfsAsked;
  if (!state.outage) return;
  const whatIf = await source.whatIf(state.outage, state.restore)
    .catch((error) => ({ error: error.message }));
  if (turn === whatIfsAsked && state.outage) update({ whatIf });
}
