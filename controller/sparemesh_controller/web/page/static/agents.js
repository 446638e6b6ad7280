// The agents, and the fall in spare capacity that they bring about.
"use strict";

function spareChart(history, since) {
  const [LEFT, RIGHT, TOP, BOTTOM] = [62, 510, 10, 112];
  const [[start, first], [end, last]] = [history[0], history.at(-1)];
  const values = history.map(([, spare]) => spare);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const x = (seconds) => LEFT + ((RIGHT - LEFT) * (seconds - start)) / (end - start || 1);
  const y = (spare) => BOTTOM - 10 - (BOTTOM - 10 - TOP) * (most > least ? (spare - least) / (most - least) : 0.5);
  const steps = history.map(([seconds, spare]) => `H${x(seconds)}V${y(spare)}`).join("");
  const label = (text, left, top, anchor = "end") => svg("text", { x: left, y: top, "text-anchor": anchor }, text);
  const summary = last < most
    ? `Spare has fallen by ${percent(1 - last / most)}, from ${number(most)} to ${number(last)} Mbit/s.`
    : `Spare is ${number(last)} Mbit/s.`;
  return [
    html("h3", {}, summary),
    svg("svg", { class: "chart", viewBox: "0 0 520 132", role: "img", "aria-label": summary },
      svg("path", { class: "axis", d: `M${LEFT} ${TOP - 6}V${BOTTOM}H${RIGHT}` }),
      svg("path", { class: "curve", d: `M${LEFT} ${y(first)}${steps}H${RIGHT}` }),
      [...new Set([least, most])].map((spare) => label(number(spare), LEFT - 6, y(spare) + 4)),
      label(since, LEFT, BOTTOM + 15, "start"),
      label(`${number(Math.round((end - start) * 10) / 10)} s later`, RIGHT, BOTTOM + 15)),
  ];
}

function liveAgents({ items, converged, paused, unapplied, rounds, rule }) {
  const running = items.filter((agent) => agent.state !== "absent").length;
  if (!running) return note("No agent is running. Start one for each node with sparemesh agent NODE.");
  const unfinished = unapplied ? `not applied: ${unapplied}` : "improving";
  const progress = paused ? `paused: ${paused}` : converged ? "nothing more to gain" : unfinished;
  const row = (agent) => [agent.node, agent.state, agent.connections, agent.proposed, agent.accepted];
  return [
    note(`${running} of ${counted(items.length, "agent")} running, rule ${rule}, ${counted(rounds, "round")}; ${progress}.`),
    pagedTable("agents", ["Node", "State", "#Backups", "#Proposed", "#Accepted"], items, row),
  ];
}

function recordedAgents(trial) {
  if (!trial) return note("No agents took part in this plan. A plan from sparemesh trial shows their work here.");
  return note(`${counted(trial.agents, "agent")} took ${counted(trial.rounds, "round")}, `,
    `and ${number(trial.accepted)} of their ${counted(trial.proposed, "proposal")} were accepted.`);
}

views.push(() => {
  if (state.tab !== "agents") return;
  const { spareHistory, agents, trial } = state;
  fill(byId("agents"),
    spareHistory.length > 0 && spareChart(spareHistory, source.isLive ? "first reading" : "first round"),
    agents ? liveAgents(agents) : recordedAgents(trial));
});
