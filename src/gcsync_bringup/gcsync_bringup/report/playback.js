// Plays the recording of playback.py. Positions are in metres, and null where they are unknown.
"use strict";

const { times, places, goals, costs, budget, radius, colours, graphs, dwell, losses, cuts } =
  JSON.parse(document.getElementById("recording").textContent);
const section = document.getElementById("playback");
const [button, slider, speed, readout] = ["button", "input", "select", "output"].map((tag) =>
  section.querySelector(tag),
);
const END = times.at(-1);
const TRAIL_SECONDS = END / 8;
const NUMBERED = 30;
const WIDTH = 880;
const TALLEST = 460;

const isKnown = (point) => point.every((value) => value !== null);

function add(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  set(element, attributes);
  element.textContent = text;
  return parent.appendChild(element);
}

function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
}

function extent(axis) {
  const values = [...places, ...goals].flat().filter(isKnown).map((point) => point[axis]);
  const low = values.reduce((a, b) => Math.min(a, b), values[0] ?? 0);
  const high = values.reduce((a, b) => Math.max(a, b), low);
  const margin = 3 * radius + 0.04 * (high - low);
  return { low: low - margin, size: high - low + 2 * margin };
}

const extents = goals[0][0].map((_, axis) => extent(axis));
const upright = extents.slice(1);
const scale = Math.min(WIDTH / extents[0].size, TALLEST / Math.max(...upright.map((e) => e.size)));
const gridStep = 10 ** Math.ceil(Math.log10(25 / scale));

// One view has x to the right, and `axis` upwards. It returns the function that draws a moment.
function makeView(axis) {
  const [across, up] = [extents[0], extents[axis]];
  const [width, height] = [scale * across.size, scale * up.size];
  const right = (x) => scale * (x - across.low);
  const down = (y) => height - scale * (y - up.low);
  const spot = (point) => `${right(point[0])},${down(point[axis])}`;
  const name = axis === 1 ? "From above" : "From the side";
  const svg = add(section.querySelector(".views"), "svg", {
    viewBox: `0 0 ${width} ${height}`,
    width,
    role: "img",
    "aria-label": name,
  });
  const rule = ({ low, size }, line) =>
    Array.from({ length: Math.ceil(size / gridStep) }, (_, i) =>
      line((Math.ceil(low / gridStep) + i) * gridStep),
    ).join("");
  const columns = rule(across, (x) => `M${right(x)},0v${height}`);
  add(svg, "path", { class: "grid", d: columns + rule(up, (y) => `M0,${down(y)}h${width}`) });
  add(svg, "text", { class: "title", x: 8, y: 18 }, `${name}, on a grid of ${gridStep} m`);

  const r = Math.max(scale * radius, 2.5);
  const edges = add(svg, "path", { class: "links" });
  const trails = colours.map((stroke) => add(svg, "polyline", { class: "trail", stroke }));
  const rings = colours.map((stroke) => add(svg, "circle", { class: "goal", stroke, r: r + 3 }));
  const robots = colours.map((fill, robot) => {
    const group = add(svg, "g", { class: "robot" });
    add(group, "circle", { fill, r });
    if (colours.length <= NUMBERED && r >= 6) add(group, "text", {}, robot + 1);
    return group;
  });
  const put = (element, point) =>
    set(element, {
      visibility: isKnown(point) ? "visible" : "hidden",
      transform: `translate(${spot(point)})`,
    });

  return (now, wanted, before, links, lost) => {
    now.forEach((point, robot) => {
      const loss = lost.find((each) => each.robot === robot);
      robots[robot].classList.toggle("lost", Boolean(loss));
      put(robots[robot], loss?.point ?? point);
      put(rings[robot], wanted[robot]);
      const way = [...before.map((frame) => frame[robot]), point].filter(isKnown);
      set(trails[robot], { points: way.map(spot).join(" ") });
    });
    const pairs = links.map((pair) => pair.map((robot) => now[robot]));
    const lines = pairs.filter((pair) => pair.every(isKnown)).map((pair) => pair.map(spot));
    set(edges, { d: lines.map(([from, to]) => `M${from}L${to}`).join("") });
  };
}

const views = upright.map((_, index) => makeView(index + 1));

function linksAt(time, lost) {
  const isCut = ([i, j]) => cuts.some(({ link, at }) => at <= time && link[0] === i && link[1] === j);
  const links = graphs[Math.floor(time / dwell + 1e-9) % graphs.length];
  return links.filter((link) => !isCut(link) && !lost.some(({ robot }) => link.includes(robot)));
}

function show(time) {
  const frame = Math.min(times.findLastIndex((t) => t <= time), times.length - 2);
  const share = Math.min((time - times[frame]) / (times[frame + 1] - times[frame]), 1);
  const mix = (a, b) => (a === null || b === null ? null : a + share * (b - a));
  const between = (frames) =>
    frames[frame].map((point, robot) => point.map((a, i) => mix(a, frames[frame + 1][robot][i])));
  const before = places.slice(times.findIndex((t) => t >= time - TRAIL_SECONDS), frame + 1);
  const lost = losses.filter(({ at, until }) => at <= time && time < until);
  const links = linksAt(time, lost);
  for (const draw of views) draw(between(places), between(goals), before, links, lost);
  const cost = mix(costs[frame], costs[frame + 1])?.toPrecision(3) ?? "unknown";
  readout.textContent = `${time.toFixed(1)} s, cost ${cost} of ${budget}`;
  for (const { robot, at } of lost) readout.textContent += `, agent ${robot + 1} lost at ${at} s`;
  slider.value = time;
}

let request = null;

function pause() {
  cancelAnimationFrame(request);
  request = null;
  button.textContent = "Play";
}

function play() {
  let time = slider.valueAsNumber < END * (1 - 1e-9) ? slider.valueAsNumber : 0;
  let last = null;
  const advance = (now) => {
    time = Math.min(time + ((now - (last ?? now)) / 1000) * Number(speed.value), END);
    last = now;
    show(time);
    if (time < END) request = requestAnimationFrame(advance);
    else pause();
  };
  request = requestAnimationFrame(advance);
  button.textContent = "Pause";
}

button.addEventListener("click", () => (request === null ? play() : pause()));
slider.addEventListener("input", () => {
  pause();
  show(slider.valueAsNumber);
});
slider.max = END;
show(0);
section.hidden = false;
