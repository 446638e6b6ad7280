// The form for a new connection, which prices every choice of protection before one is made.
"use strict";

const form = byId("create-form");
const offer = { choice: "shared", quotes: {}, turn: 0, basis: "", isSending: false };

/** Each choice's name, its protection, and its promise in words. */
function protectionChoices() {
  const { fraction: share, mcfp: risk, node, srlg, bestEffort } = form.elements;
  const failures = ["link", node.checked && "node", srlg.checked && "srlg"].filter(Boolean);
  const cover = { failures, best_effort: bestEffort.checked };
  const [fraction, mcfp] = [Number(share.value), Number(risk.value)];
  return {
    none: [{ scheme: "none" }, "no promise"],
    dedicated: [{ scheme: "dedicated", ...cover }, "all, on its own spare"],
    shared: [{ scheme: "shared", ...cover }, "all, on shared spare"],
    "shared fraction": [{ scheme: "shared", fraction, ...cover }, `${percent(fraction)}, on shared spare`],
    partial: [{ scheme: "partial", fraction, ...cover }, `${percent(fraction)}, over several paths`],
    dir: [{ scheme: "dir", mcfp, ...cover }, `all, but for a ${percent(mcfp)} risk`],
  };
}

function demandFor(choice) {
  const { name, source: from, target, bandwidth, oneWay, frames } = form.elements;
  const end = (side) => Object.fromEntries(["port", "vlan"]
    .map((key) => [key, form.elements[`${side}_switch_${key}`].value])
    .filter(([, value]) => value));
  const match = ["protocol", "target_port", "dscp", "vlan"]
    .map((key) => [key, form.elements[key].value])
    .filter(([, value]) => value);
  return {
    id: name.value,
    source: from.value,
    target: target.value,
    bandwidth: Number(bandwidth.value),
    bidirectional: !oneWay.checked,
    protection: protectionChoices()[choice][0],
    match: match.length && !frames.checked ? Object.fromEntries(match) : undefined,
    ethernet: frames.checked ? { source: end("source"), target: end("target") } : undefined,
  };
}

function showOffer() {
  update({ preview: offer.quotes[offer.choice]?.connection ?? null });
}

async function askQuotes() {
  const turn = ++offer.turn;
  await pause(150); // Typing goes on.
  const quotes = {};
  for (const choice of form.checkValidity() ? Object.keys(protectionChoices()) : []) {
    if (turn !== offer.turn) return;
    quotes[choice] = await source.quote(demandFor(choice)).catch((error) => ({ error: error.message }));
  }
  if (turn !== offer.turn) return;
  offer.quotes = quotes;
  showOffer();
}

function drawQuotes() {
  const errors = Object.values(offer.quotes).map((quote) => quote.error);
  const commonError = new Set(errors.map((text) => text?.replace(/c-[0-9a-f]{12}/, ""))).size === 1 && errors[0];
  const row = ([choice, [, promise]]) => {
    const quote = offer.quotes[choice];
    const radio = html("label", { class: "check" }, html("input", {
      type: "radio", name: "choice", value: choice, "data-key": choice, checked: choice === offer.choice,
    }), choice);
    if (!quote || commonError) return [radio, promise, "–", "–", "–"];
    if (quote.error) return html("tr", {}, html("td", {}, radio), html("td", { colspan: 4, class: "bad" }, `✕ ${quote.error}`));
    const moves = quote.moves_backups && html("div", { class: "muted" }, "moves other backups");
    return [radio, [promise, moves], quote.working, quote.spare, html("b", {}, number(quote.cost))];
  };
  fill(byId("quotes"),
    table(["Protection", "After a failure", "#Working", "#Spare", "#Cost"], Object.entries(protectionChoices()).map(row)),
    commonError ? html("p", { class: "bad" }, `✕ ${commonError}`)
      : note(errors.length ? "What each would add to the network's totals." : "Choose both ends to see the costs."));
}

function drawForm() {
  for (const select of [form.elements.source, form.elements.target]) {
    const chosen = select.value;
    fill(select, html("option", { value: "" }, "choose"), state.network.nodes.map(({ id }) => html("option", { value: id }, id)));
    if (select.value !== chosen) select.value = chosen;
  }
  // Prices depend on what the network already holds.
  const basis = JSON.stringify(state.network.links);
  if (basis !== offer.basis) askQuotes();
  offer.basis = basis;
  drawQuotes();
}

async function createConnection(event) {
  event.preventDefault();
  if (offer.isSending) return;
  offer.isSending = true;
  try {
    const made = await source.create(demandFor(offer.choice));
    for (const field of ["name", "target"]) form.elements[field].value = "";
    Object.assign(offer, { quotes: {}, turn: offer.turn + 1 });
    fill(byId("create-result"), html("span", { class: "good" }, `✓ Created ${made.id}.`));
    showOffer();
    selectConnection(made.id);
  } catch (error) {
    fill(byId("create-result"), html("span", { class: "bad" }, `✕ Not created: ${error.message}`));
  }
  offer.isSending = false;
}

form.addEventListener("submit", createConnection);
form.addEventListener("invalid", () => {
  if (form.querySelector("details :invalid")) form.querySelector("details").open = true;
}, true);
form.addEventListener("input", ({ target }) => {
  fill(byId("create-result"));
  if (target.name === "frames") [byId("packets").hidden, byId("frames-ends").hidden] = [target.checked, !target.checked];
  if (target.name === "choice") offer.choice = target.value;
  else askQuotes();
  showOffer();
  selectOutage(null);
});
views.push(() => state.tab === "create" && drawForm());
