// Drawing the map: links with their gauges, nodes, the selected paths, and a failure's effects.
"use strict";

const mapView = { zoom: 1, x: 0, y: 0, cursor: null };
const MOST_LABELS = 300;
const MOST_RISES_LABELLED = 12;
const ruler = document.createElement("canvas").getContext("2d");
let placed = { shape: "", places: new Map() };

const nameOf = (node) => node.label ?? node.id;
const isEndOf = (connection, node) => [connection?.source, connection?.target].includes(node.id);
const heldOn = (load) => load.working + load.spare;
const busierLoad = ({ loads: [one, other] }) => (heldOn(other) > heldOn(one) ? other : one);
const crossMark = (size) =>
  svg("path", { class: "cross", d: `M${-size} ${-size}L${size} ${size}M${size} ${-size}L${-size} ${size}` });
const supposedMark = () => [svg("circle", { class: "supposed", r: 9 }), crossMark(4)];

/** Each node's place in pixels. Zooming spreads the nodes, and leaves their sizes alone. */
function screenPlaces({ nodes, links }, { width, height }) {
  const shape = JSON.stringify([
    nodes.map(({ id, lat, lon, x, y }) => [id, lat, lon, x, y]),
    links.map((link) => [link.source, link.target]),
  ]);
  if (shape !== placed.shape) placed = { shape, places: placeNodes(nodes, links) };
  const bounds = boundsOf([...placed.places.values()]);
  const fit = Math.min((width - 130) / bounds.width, (height - 70) / bounds.height);
  const scale = mapView.zoom * (Number.isFinite(fit) ? fit : 1);
  return new Map([...placed.places].map(([id, [x, y]]) => [id, [
    width / 2 + mapView.x + scale * (x - bounds.left - bounds.width / 2),
    height / 2 + mapView.y + scale * (y - bounds.top - bounds.height / 2),
  ]]));
}

/** Each link's curve. Parallel links bow away from one another. */
function curvesOf(links, places) {
  const bundles = new Map();
  for (const link of links) {
    const ends = JSON.stringify([link.source, link.target].sort());
    bundles.set(ends, [...(bundles.get(ends) ?? []), link.id]);
  }
  const curves = new Map();
  for (const [ends, ids] of bundles) {
    const [[x1, y1], [x2, y2]] = JSON.parse(ends).map((id) => places.get(id)).sort((a, b) => a[0] - b[0]);
    const [length, angle] = [Math.hypot(x2 - x1, y2 - y1), Math.atan2(y2 - y1, x2 - x1)];
    ids.forEach((id, n) => {
      const bow = 22 * (n - (ids.length - 1) / 2);
      const aside = (by) => [(x1 + x2) / 2 - by * Math.sin(angle), (y1 + y2) / 2 + by * Math.cos(angle)];
      const along = (t) => [x1 + t * (x2 - x1), y1 + t * (y2 - y1)];
      const d = `M${x1} ${y1}Q${aside(2 * bow)} ${x2} ${y2}`;
      curves.set(id, { d, middle: aside(bow), length, angle, along });
    });
  }
  return curves;
}

/** The busier direction. Links of unlimited capacity are drawn against the fullest of them. */
function gauge(link, curve, { fullest, usualWidth }) {
  const { working, spare } = busierLoad(link);
  const width = link.capacity === undefined ? usualWidth : Math.min(usualWidth, curve.length * 0.6);
  const height = usualWidth < 40 ? 6 : 8;
  const scale = width / (Math.max(link.capacity ?? fullest, working + spare) || 1);
  const bar = (kind, from, size) =>
    svg("rect", { class: `bar-${kind}`, x: from, y: -height / 2, width: size, height });
  const start = link.capacity === undefined ? (-scale * (working + spare)) / 2 : -width / 2;
  return svg("g", { transform: `rotate(${(curve.angle * 180) / Math.PI})` },
    link.capacity !== undefined && bar("free", start, width),
    bar("working", start, scale * working),
    bar("spare", start + scale * working, scale * spare));
}

function mapItem(kind, id, description, classes, attributes, ...children) {
  return svg("g", {
    role: "button",
    class: Object.keys(classes).filter((name) => classes[name]).join(" "),
    tabindex: -1,
    "aria-label": description,
    "aria-pressed": String(Boolean(state.outage?.[kind].includes(id))),
    "data-key": `${kind} ${id}`,
    "data-kind": kind,
    "data-id": id,
    ...attributes,
  }, svg("title", {}, description), children);
}

function drawLink(link, curve, scene) {
  const risen = scene.risen.get(link.id);
  const dead = !link.up || state.whatIf?.dead_links?.includes(link.id);
  const { working, spare, free } = busierLoad(link);
  const description =
    `Link ${link.id}, ${link.source} to ${link.target}${link.up ? "" : ", down"}: ` +
    `${number(working)} working, ${number(spare)} spare, ` +
    (free === undefined ? "no limit" : `${number(free)} free`);
  const wouldHidePath = scene.onPath.has(link.id) && curve.length < 1.6 * scene.usualWidth;
  let mark = !wouldHidePath && gauge(link, curve, scene);
  if (dead) mark = link.up ? supposedMark() : crossMark(6);
  else if (risen?.overloaded || scene.labelled.includes(link.id)) {
    mark = svg("text", { class: "rise", y: 4 }, `▲${number(risen.after)}`, risen.overloaded && " over!");
  }
  const classes = { dead, risen, overloaded: risen?.overloaded, "on-path": !dead && scene.onPath.has(link.id) };
  return mapItem("links", link.id, description, classes, {},
    svg("path", { class: "reach", d: curve.d }),
    svg("path", { class: "wire", d: curve.d }),
    svg("g", { transform: `translate(${curve.middle})` }, mark));
}

function drawNode(node, at, labelAt, shown, radius) {
  const end = isEndOf(shown, node);
  const description = `Node ${nameOf(node)}${node.connected ? "" : ", switch not connected"}`;
  const [x, y] = labelAt ?? [9, 4];
  return mapItem("nodes", node.id, description, { end, absent: !node.connected },
    { transform: `translate(${at})` },
    svg("circle", { class: "reach", r: 5 }),
    svg("circle", { class: "dot", r: radius }),
    state.outage?.nodes.includes(node.id) && supposedMark(),
    (labelAt || end) && svg("text", { x, y }, nameOf(node)));
}

function drawMap() {
  const { nodes, links } = state.network;
  const frame = byId("map").getBoundingClientRect();
  const isCrowded = nodes.length > 30 * mapView.zoom;
  byId("map").classList.toggle("crowded", isCrowded);
  byId("no-network").hidden = nodes.length > 0 || !state.isLoaded;
  const places = screenPlaces(state.network, frame);
  const curves = curvesOf(links, places);

  const shown = (state.tab === "create" && !state.outage && state.preview) || selectedConnection();
  const linksOf = (role) => [...new Set(shown?.[role].flatMap((route) => route.links))];
  fill(byId("map-paths"), ["backup", "working"].map((role) =>
    linksOf(role).map((id) =>
      curves.has(id) && svg("path", { class: `path ${role}`, d: curves.get(id).d, "data-id": id }))));

  const rises = risenLoads();
  const unlimited = links.filter((link) => link.capacity === undefined);
  const lengths = [...curves.values()].map((curve) => curve.length).sort((one, other) => one - other);
  const scene = {
    risen: new Map(rises.toReversed().map((load) => [load.link, load])),
    labelled: [...new Set(rises.map((load) => load.link))].slice(0, MOST_RISES_LABELLED),
    onPath: new Set(["backup", "working"].flatMap(linksOf)),
    fullest: Math.max(0, ...unlimited.map((link) => heldOn(busierLoad(link)))),
    usualWidth: Math.min(64, 0.5 * lengths[lengths.length >> 1]),
  };
  fill(byId("map-links"), links.map((link) => drawLink(link, curves.get(link.id), scene)));

  const isInFrame = ([x, y]) => x > 0 && y > 0 && x < frame.width && y < frame.height;
  const visible = nodes.filter((node) => isInFrame(places.get(node.id)));
  const named = visible.length > MOST_LABELS ? [] : visible;
  const obstacles = [...curves.values()].flatMap(({ along }) =>
    [0.04, 0.1, 0.2, 0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7, 0.8, 0.9, 0.96].map(along)).filter(isInFrame);
  const widthOf = (node) => {
    ruler.font = `${isEndOf(shown, node) ? "bold" : ""} ${isCrowded ? 10.5 : 12}px system-ui, sans-serif`;
    return ruler.measureText(nameOf(node)).width;
  };
  const labels = named.map((node) => ({ at: places.get(node.id), width: widthOf(node) }));
  const offsets = placeLabels(labels, obstacles, frame.width);
  const labelAt = new Map(named.map((node, n) => [node.id, offsets[n]]));
  fill(byId("map-nodes"), nodes.map((node) =>
    drawNode(node, places.get(node.id), labelAt.get(node.id), shown, isCrowded ? 4.5 : 6.5)));
  placeTabStop();
}

views.push(drawMap);
