// The panel for what is selected: a connection's paths, or what a failure would do.
"use strict";

const CAUSES = {
  end_node: "its end node fails",
  no_backup: "no backup",
  unprotected_link: "link left unprotected",
  backup_cut: "backup cut too",
  fraction: "other paths hold no more",
  contention: "too little room",
  no_route: "no route is left",
};
const FAILURE_KINDS = { links: "link", nodes: "node", srlgs: "risk group" };

const outageName = (outage) =>
  Object.entries(FAILURE_KINDS)
    .flatMap(([kind, noun]) => outage[kind].map((id) => `${noun} ${id}`))
    .join(" and ");

/** The directions whose load the chosen failure would raise, the worst first. */
const risenLoads = () =>
  (state.whatIf?.loads ?? [])
    .filter((load) => load.after > load.before || load.overloaded)
    .sort((one, other) => other.overloaded - one.overloaded || other.after - one.after);

const titleRow = (title, ...more) =>
  html("div", { class: "row" }, html("h2", {}, title), more, button("Clear", () => selectOutage(null)));

function routeText(connection, route) {
  const nodes = [connection.source];
  for (const id of route.links) {
    const link = state.network.links.find((each) => each.id === id);
    nodes.push(link?.source === nodes.at(-1) ? link.target : link?.source);
  }
  const hops = route.links.length;
  const figures = [`${number(route.bandwidth)} Mbit/s`, `${hops} ${hops === 1 ? "hop" : "hops"}`];
  if (route.delay_ms !== undefined) figures.push(`${number(route.delay_ms)} ms`);
  return html("div", {}, nodes.join(" – "), " ",
    html("span", { class: "muted" }, `(${route.links.join(" ")}; ${figures.join(", ")})`));
}

const endText = (node, { port, vlan } = {}) =>
  `${node}, ${port ? `port ${port}` : "its host's port"}${vlan ? `, VLAN ${vlan}` : ""}`;

function connectionDetails(connection) {
  const { protection, match, ethernet, carries, reason, unprotected, uncovered, reverts_to: home } = connection;
  const { limits, avoid, diverse_from: diverse } = connection;
  const isRouted = connection.state !== "blocked";
  const routes = (list) => (list.length ? list.map((each) => routeText(connection, each)) : "none");
  const covered = protection.failures.map((kind) => FAILURE_KINDS[`${kind}s`]).join(" or ");
  const available = state.risks?.availability?.items.find(({ id }) => id === connection.id);
  return [
    titleRow(`${connection.id}: ${endsOf(connection)}`, badge(connection.state)),
    html("dl", { class: "facts" }, facts([
      ["Bandwidth", `${number(connection.bandwidth)} Mbit/s`],
      ["Protection", schemeName(protection) + (protection.scheme === "none" ? "" : `, against one ${covered} failure`)],
      connection.priority !== 4 && ["Priority", String(connection.priority)],
      limits && ["Limits", Object.entries(limits).map((pair) => pair.join(" ")).join(", ")],
      avoid && ["Avoids", Object.entries(avoid).map(([kind, ids]) => `${kind} ${ids.join(", ")}`).join("; ")],
      diverse?.length && ["Diverse from", diverse.join(", ")],
      reason && [isRouted ? "Why" : "Refused", reason.message],
      isRouted && ["Working path", routes(connection.working)],
      isRouted && ["Backup", routes(connection.backup)],
      unprotected?.length && ["Unprotected", unprotected.join(", ")],
      uncovered?.length && ["Not covered", uncovered.map(({ kind, id }) => `${kind} ${id}`).join(", ")],
      home && ["Reverts to", routes(home.working)],
      match && ["Packets", Object.entries(match).map((pair) => pair.join(" ")).join(", ")],
      carries && ["Hosts", `${carries.source.join(", ")} and ${carries.target.join(", ")}`],
      carries?.fragments === false && ["Fragments", "not carried, since a match on ports fits none"],
      ethernet && ["Whole frames", ["source", "target"].map((end) => endText(connection[end], ethernet[end])).join(" and ")],
      available && ["Availability", availabilityText(available)],
    ])),
  ];
}

function linkDetails(link) {
  const loadText = ({ working, spare, free }) =>
    `${number(working)} working, ${number(spare)} spare, ${free === undefined ? "no limit" : `${number(free)} free`}`;
  const groups = link.srlgs.map((id) => [linkButton(id, () => selectFailure("srlgs", id)), " "]);
  return html("dl", { class: "facts" }, facts([
    ...link.loads.map((load) => [`${load.source} → ${load.target}`, loadText(load)]),
    groups.length && ["Risk groups", groups],
  ]));
}

function stageChoice() {
  if (!source.isLive) return note("On the switches alone, before a controller finds new routes.");
  const choice = (text, restore) => html("label", { class: "check" },
    html("input", {
      type: "radio",
      name: "stage",
      "data-key": text,
      checked: state.restore === restore,
      onchange() {
        update({ restore, whatIf: null });
        askWhatIf();
      },
    }), text);
  return html("div", { class: "row", role: "radiogroup", "aria-label": "Answer for" },
    choice("On the switches alone", false), choice("After the controller reroutes", true));
}

function whatIfAnswer(answer) {
  if (!answer) return note("Working it out…");
  if (answer.error) return html("p", { class: "bad" }, answer.error);
  const impactRow = (each) => [
    linkButton(each.id, () => selectConnection(each.id)),
    [badge(each.outcome), each.cause && html("span", { class: "muted" }, ` ${CAUSES[each.cause]}`)],
    each.before,
    each.after,
  ];
  const loadRow = (load) => [
    [`${load.link}: ${load.source} → ${load.target} `, load.overloaded && badge("overloaded")],
    load.before,
    load.after,
    load.capacity ?? "no limit",
  ];
  const outcomes = ["recovered", "reduced", "lost"].filter((outcome) => answer[outcome]);
  const loads = risenLoads();
  return [
    html("p", { class: "verdict" },
      html("b", {}, `${counted(answer.hit, "connection")} hit`),
      outcomes.map((outcome) => badge(outcome, `${number(answer[outcome])} ${outcome}`)),
      html("span", {}, `${number(answer.lost_bandwidth)} Mbit/s lost`)),
    answer.already_down.length > 0 && note(`Down already: ${answer.already_down.join(", ")}`),
    answer.hit > 0 && pagedTable("impacts", ["Connection", "Outcome", "#Before", "#After"], answer.connections, impactRow, 5),
    loads.length > 0 && pagedTable("loads", ["Load that rises", "#Before", "#After", "#Capacity"], loads, loadRow, 5),
  ];
}

function outageDetails(outage) {
  const isOne = Object.values(outage).flat().length === 1;
  const link = isOne && state.network.links.find(({ id }) => id === outage.links[0]);
  return [
    titleRow(`If ${outageName(outage)} ${isOne ? "fails" : "fail"}`),
    link && linkDetails(link),
    stageChoice(),
    whatIfAnswer(state.whatIf),
  ];
}

views.push(() => {
  const connection = selectedConnection();
  const hint = note(
    "Choose a connection to see its paths, or a link or node to see what its failure would do.",
    source.isLive && " Hold Shift to fail several.");
  fill(byId("details"),
    state.outage ? outageDetails(state.outage) : connection ? connectionDetails(connection) : hint);
});
