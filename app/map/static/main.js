import { keepInAddress } from "./address.js";
import { get } from "./api.js";
import { showChart } from "./chart.js";
import { Clock } from "./clock.js";
import { allowClosing } from "./closing.js";
import { showDirections } from "./directions.js";
import { byId } from "./dom.js";
import { showEnds } from "./ends.js";
import { showIncidents } from "./incidents.js";
import { showIsochrones } from "./isochrones.js";
import { latest } from "./latest.js";
import { createMap } from "./map.js";
import { showRoute } from "./route.js";
import { state, update, watch } from "./state.js";
import { showRoads } from "./tiles.js";
import { showTimeline } from "./timeline.js";

const POLL_MS = 3000;
const PREPARING = "Tideroute is getting ready. The map appears here as soon as it is.";

function start(overview) {
  const clock = new Clock(overview.timezone);
  update({ trafficVersion: overview.traffic_version });
  keepInAddress(overview, clock);
  const [map, bounds] = createMap(overview);
  showRoute(map, clock); // First, so that its requests go ahead of the tiles'
  showRoads(map, bounds);
  showEnds(map);
  showDirections(map, clock);
  showTimeline(clock);
  showChart(clock);
  showIsochrones(map);
  showIncidents(map, clock);
  allowClosing(map);
  showChoices(overview);
  followService(overview);
}

const TRAFFIC_NOTES = {
  estimate: " Rush hours are an estimate from the map.",
  learned: " Traffic is learned from real trips.",
};

function showChoices({ vehicles, label, timezone, modelled_traffic }) {
  const menu = byId("vehicle");
  menu.append(...vehicles.map((name) => new Option(name[0].toUpperCase() + name.slice(1), name)));
  menu.onchange = () => update({ vehicle: menu.value });
  byId("tools").onchange = ({ target }) => update({ tool: target.value });
  byId("tools").querySelector("input").checked = true; // A reload may have restored the other
  const note = TRAFFIC_NOTES[modelled_traffic] ?? "";
  byId("about").textContent = `${label ? `${label}. ` : ""}Times are in ${timezone}.${note}`;
  for (const group of document.querySelectorAll("fieldset")) group.disabled = false;
  watch(() => {
    menu.value = state.vehicle;
    byId("hint").textContent = hint();
  });
}

function hint() {
  const click = matchMedia("(pointer: coarse)").matches ? "Tap" : "Click";
  if (state.tool === "close") return `${click} a road to close it, for everyone who uses this service.`;
  if (!state.from) return `${click} the start.`;
  return state.to ? `${click} two points, or drag A and B.` : `${click} the destination.`;
}

function followService({ identity }) {
  const poll = latest("service", async () => {
    const { index, traffic } = await get("map/versions");
    if (index !== identity) location.reload();
    else if (traffic !== state.trafficVersion) update({ trafficVersion: traffic });
  });
  setInterval(() => document.hidden || poll(Date.now()), POLL_MS);
}

const explain = (error) => (error.code === "unavailable" ? PREPARING : error.message);
latest("start", async () => start(await get("map/overview")), explain)(true);
