// The worst double failures and the least available connections, worked out when asked for.
"use strict";

const nines = (share) => `${(share * 100).toFixed(5)}%`;
const availabilityText = (each) =>
  `${nines(each.availability)}, or ${number(each.downtime_minutes)} minutes down a year`;

async function askRisks() {
  update({ risks: { isPending: true } });
  try {
    const [worst, availability] = await source.risks();
    update({ risks: { worst, availability, time: new Date().toLocaleTimeString("en-GB") } });
  } catch (error) {
    update({ risks: { error: error.message } });
  }
}

function riskTables({ worst, availability }) {
  const pairRow = (each) => [
    linkButton(outageName(each.failed), () => selectOutage(each.failed)),
    each.lost_bandwidth,
    each.lost,
    each.reduced,
  ];
  const connectionRow = (each) => [
    linkButton(each.id, () => selectConnection(each.id)),
    nines(each.availability),
    each.downtime_minutes,
    each.contention_minutes,
  ];
  const headings = ["Connection", "#Availability", "#Minutes down a year", "#From contention"];
  return [
    html("h3", {}, "The worst double failures"),
    note(`On the switches alone, ${number(worst.harmful)} of ${counted(worst.pairs, "pair")} of links would cost traffic.`),
    worst.harmful > 0 && table(["Pair", "#Mbit/s lost", "#Connections lost", "#Reduced"], worst.items.map(pairRow)),
    html("h3", {}, "Availability, the least first"),
    note("With 0.002 failures a year for each km (0.2 for a link with no length), ",
      `${availability.rates.repair_hours} hours to repair, and backups held to the reserved spare.`),
    pagedTable("availability", headings, availability.items, connectionRow, 10),
  ];
}

views.push(() => {
  if (state.tab !== "risks") return;
  if (!state.risks) return void askRisks();
  const { isPending, error, time } = state.risks;
  const progress = isPending ? "Trying every pair of links…" : error ?? (source.isLive && `As at ${time}.`);
  fill(byId("risks"),
    progress && html("div", { class: "row" }, note(progress),
      source.isLive && button("Work out again", () => state.risks.isPending || askRisks())),
    state.risks.worst && riskTables(state.risks));
});
