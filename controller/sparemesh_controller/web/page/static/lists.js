// The tables of connections and links, and the list of events.
"use strict";

// A sign and a word, so that colour is never the only cue. The states that need care come first.
const BADGES = {
  down: ["✕", "bad"],
  blocked: ["⊘", "bad"],
  degraded: ["▲", "warn"],
  pending: ["…", "muted"],
  unprotected: ["○", "muted"],
  protected: ["✓", "good"],
  lost: ["✕", "bad"],
  reduced: ["▼", "warn"],
  recovered: ["✓", "good"],
  overloaded: ["!", "bad"],
};
const STATES = ["down", "blocked", "degraded", "pending", "unprotected", "protected"];

function badge(kind, text = kind) {
  const [sign, tone] = BADGES[kind];
  return html("span", { class: `badge ${tone}` }, html("span", { "aria-hidden": "true" }, `${sign} `), text);
}

const endsOf = (each) => `${each.source} ${each.bidirectional ? "↔" : "→"} ${each.target}`;

function schemeName({ scheme, fraction, mcfp }) {
  if (scheme === "dir") return `dir, risk ${number(mcfp ?? 0)}`;
  return scheme === "partial" || fraction < 1 ? `${scheme} ${percent(fraction)}` : scheme;
}

/** Only one page of rows is ever built, which keeps long tables quick. */
function pagedTable(name, headings, items, rowOf, size = 50) {
  const last = Math.max(0, Math.ceil(items.length / size) - 1);
  const page = Math.min(state.pages[name] ?? 0, last);
  const shown = items.slice(page * size, (page + 1) * size);
  const turn = (text, to) => button(text,
    (event) => update({ pages: { ...state.pages, [name]: Number(event.target.dataset.to) } }),
    { "data-key": `${name} ${text}`, "data-to": (to + last + 1) % (last + 1) });
  const range = `${number(page * size + 1)} to ${number(page * size + shown.length)} of ${number(items.length)}`;
  return [
    table(headings, shown.map(rowOf)),
    last > 0 && html("div", { class: "row" }, note(range), turn("Previous", page - 1), turn("Next", page + 1)),
  ];
}

function drawConnections() {
  const [filter, words] = [byId("state-filter"), byId("search").value.toLowerCase().split(/\s+/)];
  const wanted = filter.value;
  const inState = (name) => state.connections.filter((each) => each.state === name);
  fill(filter, html("option", { value: "" }, "All states"), STATES.map((name) =>
    (inState(name).length > 0 || name === wanted) &&
      html("option", { value: name }, `${name} (${number(inState(name).length)})`)));
  filter.value = wanted;
  const isSought = (each) => {
    const text = [each.id, each.source, each.target, each.protection.scheme].join(" ").toLowerCase();
    return (!wanted || each.state === wanted) && words.every((word) => text.includes(word));
  };
  const urgency = (each) => Math.min(STATES.indexOf(each.state), STATES.indexOf("unprotected"));
  const found = state.connections.filter(isSought).sort((one, other) => urgency(one) - urgency(other));
  const row = (each) => [
    linkButton(each.id, () => selectConnection(each.id), { "aria-current": each.id === state.selected }),
    endsOf(each),
    each.bandwidth,
    schemeName(each.protection),
    badge(each.state),
  ];
  fill(byId("connection-table"), found.length
    ? pagedTable("connections", ["Id", "Between", "#Mbit/s", "Protection", "State"], found, row)
    : note(state.connections.length ? "No connection matches." : "No connections yet."));
}

function drawLinks() {
  const row = (link) => {
    const { working, spare, free } = busierLoad(link);
    const choose = (event) => selectFailure("links", link.id, event.shiftKey);
    return [
      linkButton(link.id, choose, { "aria-current": state.outage?.links.includes(link.id) }),
      [`${link.source} – ${link.target} `, !link.up && badge("down")],
      working,
      spare,
      free ?? "no limit",
    ];
  };
  fill(byId("links"), note("In Mbit/s, for the busier direction of each link."),
    pagedTable("links", ["Id", "Between", "#Working", "#Spare", "#Free"], state.network.links, row, 100));
}

function drawEvents() {
  const clock = (time) => new Date(time).toLocaleTimeString("en-GB");
  fill(byId("event-list"), state.events.toReversed().map((event) =>
    html("li", {}, html("time", { datetime: event.time }, clock(event.time)), event.message)));
}

views.push(drawEvents, () => {
  if (state.tab === "connections") drawConnections();
  if (state.tab === "links") drawLinks();
});
