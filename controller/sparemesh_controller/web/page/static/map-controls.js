// Working the map by pointer and by keyboard. The whole map is one stop for the Tab key.
"use strict";

const mapItems = () => [...byId("map-nodes").children, ...byId("map-links").children];

function placeTabStop() {
  const items = mapItems();
  const stop = items.find((item) => item.dataset.key === mapView.cursor) ?? items[0];
  for (const item of items) item.setAttribute("tabindex", item === stop ? 0 : -1);
}

function zoomMap(factor, [x, y] = [0, 0]) {
  const zoom = Math.min(40, Math.max(1, mapView.zoom * factor));
  const grown = zoom / mapView.zoom;
  const pan = zoom === 1 ? { x: 0, y: 0 } : { x: x + (mapView.x - x) * grown, y: y + (mapView.y - y) * grown };
  Object.assign(mapView, { zoom }, pan);
  drawMap();
}

function offsetFromCentre(x, y) {
  const frame = byId("map").getBoundingClientRect();
  return [x - frame.left - frame.width / 2, y - frame.top - frame.height / 2];
}

function moveMapFocus(item, step) {
  const items = mapItems();
  const next = items.at((items.indexOf(item) + step) % items.length);
  next.focus({ preventScroll: true });
  if (mapView.zoom === 1) return;
  const box = next.getBoundingClientRect();
  const [x, y] = offsetFromCentre(box.left + box.width / 2, box.top + box.height / 2);
  Object.assign(mapView, { x: mapView.x - x, y: mapView.y - y });
  drawMap();
}

function controlMap() {
  const STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };
  const itemOf = (event) => event.target.closest("[data-kind]");
  const choose = (item, event) => selectFailure(item.dataset.kind, item.dataset.id, event.shiftKey);
  let dragged = 0;
  // On the wrapper, because a browser makes an SVG element with a focus listener a tab stop.
  byId("canvas").addEventListener("focusin", (event) => {
    mapView.cursor = itemOf(event)?.dataset.key ?? mapView.cursor;
    placeTabStop();
  });
  furnish(byId("map"), {
    onpointerdown: () => (dragged = 0),
    onpointermove(event) {
      if (event.buttons !== 1 || (dragged += Math.hypot(event.movementX, event.movementY)) < 5) return;
      Object.assign(mapView, { x: mapView.x + event.movementX, y: mapView.y + event.movementY });
      drawMap();
    },
    onclick(event) {
      if (dragged >= 5) return;
      if (itemOf(event)) choose(itemOf(event), event);
      else selectOutage(null);
    },
    onwheel(event) {
      event.preventDefault();
      zoomMap(Math.exp(-event.deltaY / 400), offsetFromCentre(event.clientX, event.clientY));
    },
    onkeydown(event) {
      const item = itemOf(event);
      if (item && event.key in STEPS) moveMapFocus(item, STEPS[event.key]);
      else if (item && ["Enter", " "].includes(event.key)) choose(item, event);
      else return;
      event.preventDefault();
    },
  }, []);
  byId("zoom-in").onclick = () => zoomMap(1.5);
  byId("zoom-out").onclick = () => zoomMap(1 / 1.5);
  byId("zoom-fit").onclick = () => zoomMap(0);
  new ResizeObserver(drawMap).observe(byId("canvas"));
}
