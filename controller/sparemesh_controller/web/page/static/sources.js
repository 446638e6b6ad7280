// Where the page's facts come from: a controller, or the answers recorded in a report.
"use strict";

const POLL_MS = 2000;
const LEAST_GAP_MS = 250;
// Listing connections is the costly call, so with no sign of change it is made only this often.
const RELIST_MS = 15000;
const MOST_EVENTS = 200;
const MOST_SAMPLES = 2000;
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

class LiveSource {
  isLive = true;
  #listedAt = -Infinity;
  #wake = () => {};

  start() {
    document.addEventListener("visibilitychange", () => this.#wake());
    this.#poll();
    this.#followEvents();
  }

  whatIf({ links, nodes, srlgs }, restore) {
    const named = (key, ids) => ids.map((id) => [key, id]);
    const query = [...named("link", links), ...named("node", nodes), ...named("srlg", srlgs)];
    return call(`v1/what-if?${new URLSearchParams([...query, ["restore", restore]])}`);
  }

  async risks() {
    return [await call("v1/double-failures"), await call("v1/availability")];
  }

  quote(demand) {
    return call("v1/quotes", { method: "POST", body: demand });
  }

  async create(demand) {
    const made = await call("v1/connections", { method: "POST", body: demand });
    update({ connections: [...state.connections.filter(({ id }) => id !== made.id), made] });
    this.#hurry();
    return made;
  }

  #hurry() {
    this.#listedAt = -Infinity;
    this.#wake();
  }

  async #poll() {
    for (;;) {
      const woken = new Promise((resolve) => (this.#wake = resolve));
      if (!document.hidden || !state.isLoaded) {
        await this.#refresh().catch((error) => {
          this.#listedAt = -Infinity;
          update({ trouble: `Not live: ${error.message}. Trying again…` });
        });
      }
      await pause(LEAST_GAP_MS);
      await Promise.race([woken, pause(POLL_MS)]);
    }
  }

  async #refresh() {
    const [network, agents] = await Promise.all([call("v1/network"), call("v1/agents")]);
    const hasMoved = JSON.stringify(network) !== JSON.stringify(state.network);
    let connections = null;
    if (hasMoved || performance.now() - this.#listedAt > RELIST_MS) {
      this.#listedAt = performance.now();
      connections = [];
      for (let path = "/v1/connections"; path; ) {
        const page = await call(path.slice(1));
        connections.push(...page.items);
        path = page.next;
      }
    }
    const sample = [performance.now() / 1000, network.totals.spare];
    const spareHistory = [...state.spareHistory.slice(-MOST_SAMPLES), sample];
    update({ network, agents, spareHistory, isLoaded: true, status: "● Live", trouble: null });
    if (connections) update({ connections });
    if (hasMoved) askWhatIf();
  }

  /** Each attempt starts from the stored log, which also serves a controller that began anew. */
  async #followEvents() {
    for (;; await pause(POLL_MS)) {
      try {
        const { items } = await call(`v1/events?limit=${MOST_EVENTS}`);
        update({ events: items.sort((one, other) => one.id - other.id) });
        for await (const news of eventsAfter(items.at(-1)?.id ?? 0)) {
          update({ events: [...state.events, ...news].slice(-MOST_EVENTS) });
          this.#hurry();
        }
      } catch {
        // The poll reports a controller that is out of reach.
      }
    }
  }
}

class RecordedSource {
  isLive = false;

  constructor(recorded) {
    this.recorded = recorded;
  }

  start() {
    const { title, network, connections, trial } = this.recorded;
    const spareHistory = (trial?.timeline ?? []).map(({ seconds, spare }) => [seconds, spare]);
    document.title = `${title} · Sparemesh`;
    document.body.classList.add("recorded");
    update({ network, connections, trial, spareHistory, isLoaded: true, status: `Report of ${title}` });
  }

  async whatIf(outage) {
    return this.recorded.whatIfs.find((each) => outageKey(each.failed) === outageKey(outage));
  }

  async risks() {
    if (this.recorded.risks) return this.recorded.risks;
    throw new Error("This network is large: run sparemesh double-failures, or availability.");
  }
}

const source = byId("recorded")
  ? new RecordedSource(JSON.parse(byId("recorded").textContent))
  : new LiveSource();
