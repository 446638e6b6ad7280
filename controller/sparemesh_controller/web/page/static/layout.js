// Where nodes and their names go. Pure, and the same network always gets the same places.
"use strict";

/** A Map from node id to [x, y], in any units, with y downwards. */
function placeNodes(nodes, links) {
  const index = new Map(nodes.map((node, n) => [node.id, n]));
  const neighbours = nodes.map(() => []);
  for (const link of links) {
    neighbours[index.get(link.source)].push(index.get(link.target));
    neighbours[index.get(link.target)].push(index.get(link.source));
  }
  const given = givenPlaces(nodes);
  const distinct = new Set(given.filter(Boolean).map(String)).size;
  const places = distinct > nodes.length / 2 ? completed(given, neighbours) : byStress(neighbours);
  return new Map(nodes.map((node, n) => [node.id, places[n]]));
}

function givenPlaces(nodes) {
  const onGlobe = nodes.filter((node) => node.lat !== undefined && node.lon !== undefined);
  const drawn = nodes.filter((node) => node.x !== undefined && node.y !== undefined);
  if (drawn.length > onGlobe.length) {
    return nodes.map(({ x, y }) => (Number.isFinite(x + y) ? [x, -y] : null));
  }
  const latitude = onGlobe.reduce((sum, node) => sum + node.lat, 0) / onGlobe.length;
  const squeeze = Math.cos((latitude * Math.PI) / 180);
  return nodes.map(({ lat, lon }) => (Number.isFinite(lat + lon) ? [lon * squeeze, -lat] : null));
}

function boundsOf(places) {
  const [xs, ys] = [0, 1].map((axis) => places.map((place) => place[axis]));
  const [left, top] = [Math.min(...xs), Math.min(...ys)];
  return { left, top, width: Math.max(...xs) - left, height: Math.max(...ys) - top };
}

/** Nodes with no place go beside their neighbours, and nodes on one spot are moved apart. */
function completed(given, neighbours) {
  const known = given.filter(Boolean);
  const { width, height } = boundsOf(known);
  const step = Math.max(width, height) / 25 || 1;
  const taken = new Set();
  return given.map((place, n) => {
    if (place && !taken.has(String(place))) {
      taken.add(String(place));
      return place;
    }
    const near = place ? [place] : neighbours[n].map((other) => given[other]).filter(Boolean);
    const around = near.length ? near : known;
    const mean = (axis) => around.reduce((sum, each) => sum + each[axis], 0) / around.length;
    return [mean(0) + step * Math.cos(2.4 * n), mean(1) + step * Math.sin(2.4 * n)];
  });
}

function hopsFrom(start, neighbours) {
  const hops = new Int32Array(neighbours.length).fill(-1);
  const queue = [start];
  hops[start] = 0;
  for (const node of queue) {
    for (const next of neighbours[node]) {
      if (hops[next] >= 0) continue;
      hops[next] = hops[node] + 1;
      queue.push(next);
    }
  }
  const apart = hops[queue.at(-1)] + 2;
  return hops.map((count) => (count < 0 ? apart : count));
}

/** Pulls pairs of nodes towards their distance in hops, in ever smaller steps. */
function byStress(neighbours) {
  const ROUNDS = 60;
  const MOST_ANCHORS = 200;
  const count = neighbours.length;
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const places = neighbours.map(() => [random(), random()]);
  const stride = Math.ceil(count / MOST_ANCHORS);
  const anchors = [...neighbours.keys()].filter((n) => n % stride === 0);
  const hops = anchors.map((anchor) => hopsFrom(anchor, neighbours));
  const widest = Math.max(1, ...hops.map((row) => row.reduce((a, b) => Math.max(a, b))));
  const pull = (one, other, wanted, rate) => {
    const [dx, dy] = [one[0] - other[0], one[1] - other[1]];
    const length = Math.sqrt(dx * dx + dy * dy) || 1e-9;
    const move = (Math.min(1, rate / wanted ** 2) * (length - wanted)) / length / 2;
    one[0] -= move * dx;
    one[1] -= move * dy;
    other[0] += move * dx;
    other[1] += move * dy;
  };
  for (let round = 0; round < ROUNDS; round++) {
    const rate = widest ** 2 * (0.01 / widest ** 2) ** (round / (ROUNDS - 1));
    for (let turn = 0; turn < anchors.length * count; turn++) {
      const [row, node] = [Math.floor(random() * anchors.length), Math.floor(random() * count)];
      if (hops[row][node]) pull(places[anchors[row]], places[node], hops[row][node], rate);
    }
    neighbours.forEach((near, n) => near.forEach((m) => pull(places[n], places[m], 1, rate)));
  }
  return places;
}

/** For each label { at, width }, the offset of its baseline's start, or null if none is clear. */
function placeLabels(labels, obstacles, frameWidth) {
  const box = ([x, y], half) => ({ x: x - half, y: y - half, width: 2 * half, height: 2 * half });
  const overlap = (a, b) =>
    a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
  const solid = labels.map(({ at }) => box(at, 5));
  const soft = obstacles.map((point) => box(point, 4));
  return labels.map(({ at, width }) => {
    const [middle, left] = [-width / 2, -width - 7];
    const sides = [[middle, -12], [middle, 21], [11, 4], [left - 4, 4], [7, -8], [7, 16], [left, -8], [left, 16]];
    const [best] = sides
      .map((offset) => ({ offset, x: at[0] + offset[0], y: at[1] + offset[1] - 10, width, height: 12 }))
      .filter(({ x }) => x > 6 && x + width < frameWidth - 6)
      .filter((each) => !solid.some((other) => overlap(each, other)))
      .map((each) => ({ ...each, covers: soft.filter((other) => overlap(each, other)).length }))
      .sort((one, other) => one.covers - other.covers);
    if (best) solid.push(best);
    return best?.offset ?? null;
  });
}
