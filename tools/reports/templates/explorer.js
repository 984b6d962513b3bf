// Draws the map, the chosen road and the chosen meter from `run`, which explorer.py makes.
const byId = id => document.getElementById(id);
const label = name => name.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const timeAxis = { title: { text: "Time (s)" }, tickformat: "d" };
const countAxis = text => ({ title: { text }, rangemode: "tozero" });
const mapAxes = () => ({
  xaxis: { title: { text: "East (m)" }, showgrid: false, zeroline: false, tickformat: "d" },
  yaxis: { title: { text: "North (m)" }, showgrid: false, zeroline: false, tickformat: "d", scaleanchor: "x" },
});
const line = (name, x, y, style) => ({ type: "scatter", mode: "lines", name, x, y, line: style });
const shades = ["#86a8e0", "#8a88d4", "#8f68c8", "#a84eac", "#c2338f", "#cc2656", "#c0151a", "#67000d"];
const emptyShade = "#d5d9de";

// Each road is drawn a little to the side of its middle lane, so that the two ways of a street stay apart.
const extent = Math.max(...[0, 1].map(axis => {
  const values = run.roads.flatMap(road => road.points.map(point => point[axis])).sort((a, b) => a - b);
  return values.at(-1) - values[0];
}));
const lineWidth = run.roads.length > 300 ? 2.5 : 4.5;
for (const road of [...run.roads, ...run.meters]) {
  const [[x0, y0], [x1, y1]] = [road.points[0], road.points.at(-1)];
  const shift = run.side * extent * lineWidth / 900 / (Math.hypot(x1 - x0, y1 - y0) || 1);
  road.x = road.points.map(([x]) => x + shift * (y1 - y0));
  road.y = road.points.map(([, y]) => y - shift * (x1 - x0));
}

function strokes(roads, color, width) {
  const along = axis => roads.flatMap(road => [...road[axis], null]);
  return { ...line("", along("x"), along("y"), { color, width }), hoverinfo: "skip" };
}

// A lock is marked at all times, faintly until it has formed.
function lockMarks(now) {
  return {
    type: "scatter", mode: "markers", name: "locks", hoverinfo: "text",
    x: run.locks.map(lock => lock.x), y: run.locks.map(lock => lock.y),
    text: run.locks.map(lock => `Locked at ${lock.since} s: ${label(lock.place)}`),
    marker: {
      symbol: "x", size: 18, color: "#d55e00", line: { color: "#ffffff", width: 1.5 },
      opacity: run.locks.map(lock => lock.since <= now ? 1 : 0.35),
    },
  };
}

// A place that holds traffic back is marked at all times, and filled in the steps in which it does.
function holdMarks(step) {
  return {
    type: "scatter", mode: "markers", name: "holds", hoverinfo: "text",
    x: run.holds.map(hold => hold.x), y: run.holds.map(hold => hold.y),
    text: run.holds.map(hold => `${label(hold.id)}: held back for ${hold.seconds} s in all`),
    marker: {
      symbol: "square", size: 10, line: { color: "#8e2a6b", width: 2 },
      color: run.holds.map(hold => hold.steps.includes(step) ? "#8e2a6b" : "#ffffff"),
    },
  };
}

function drawMap() {
  const step = +byId("time").value;
  const share = road => road.density[step] / road.limit;
  const shade = road => share(road) > 0 ? shades[Math.min(Math.floor(share(road) * shades.length), shades.length - 1)] : emptyShade;
  const middle = values => (values[(values.length - 1) >> 1] + values[values.length >> 1]) / 2;
  const handles = {
    type: "scatter", mode: "markers", hoverinfo: "text",
    x: run.roads.map(road => middle(road.x)), y: run.roads.map(road => middle(road.y)),
    text: run.roads.map(road => `${label(road.id)}: ρ = ${road.density[step]} of ${road.limit}`),
    marker: {
      opacity: 0, color: run.roads.map(share), cmin: 0, cmax: 1, showscale: true,
      colorscale: shades.flatMap((colour, i) => [[i / shades.length, colour], [(i + 1) / shades.length, colour]]),
      colorbar: { title: { text: "ρ / ρmax" }, thickness: 12, len: 0.7, dtick: 0.25, outlinewidth: 0 },
    },
  };
  const chosen = strokes([run.roads[byId("road").value]], "#000000", lineWidth + 5);
  const roads = [emptyShade, ...shades].map(colour => strokes(run.roads.filter(road => shade(road) === colour), colour, lineWidth));
  const total = run.roads.reduce((sum, road) => sum + road.density[step], 0);
  byId("clock").textContent = `${run.times[step]} s, ${Math.round(total)} vehicles`;
  const storages = strokes(run.meters, "#8e2a6b", 1);
  const marks = [storages, holdMarks(step), lockMarks(run.times[step])].filter(trace => trace.x.length);
  return draw("map", [chosen, ...roads, handles, ...marks], {
    showlegend: false, hovermode: "closest", hoverdistance: 40, uirevision: "kept", margin: { l: 50, r: 10, t: 10, b: 45 }, ...mapAxes(),
  });
}

function drawRoad() {
  const index = byId("road").value, road = run.roads[index], now = run.times[byId("time").value];
  const { models = [], interval } = run.predictions[byId("horizon")?.value] ?? {};
  const traces = [
    line("Observed", run.times, road.density, { color: "#000000", width: 1.5 }),
    ...models.map(model => line(model.name, model.times, model.roads[index], model.line)),
  ];
  if (run.estimates) traces.push(line("Estimated", run.times, run.estimates[index], { color: "#009e73", width: 1.5 }));
  if (interval) {
    const end = (name, values) => ({ ...line(name, interval.times, values[index], { width: 0 }), legendgroup: "interval", zorder: -1 });
    traces.push({ ...end("Its lower end", interval.low), showlegend: false });
    traces.push({ ...end("80% interval", interval.high), fill: "tonexty", fillcolor: "#0072b233" });
  }
  const shapes = [{ type: "line", x0: now, x1: now, yref: "paper", y0: 0, y1: 1, layer: "below", line: { color: "#c5cad1" } }];
  if (road.density.some(value => value > road.limit / 2)) {
    traces.push(line("ρmax", [run.times[0], run.times.at(-1)], [road.limit, road.limit], { color: "#777777", dash: "dash", width: 1 }));
  }
  return draw("road-chart", traces, { xaxis: { ...timeAxis }, yaxis: countAxis("ρ (vehicles)"), shapes, showlegend: true, legend: { traceorder: "normal" }, hovermode: "x unified" });
}

function drawMeter() {
  const meter = run.meters[byId("meter").value], sum = values => Math.round(values.reduce((a, b) => a + b, 0));
  byId("meter-totals").textContent = `${sum(meter.commanded)} vehicles commanded and ${sum(meter.released)} released. While a meter stands open, the two are the same.`;
  draw("meter-chart", [
    line("Released", run.meterTimes, meter.released, { color: "#56b4e9", shape: "vh", width: 1.5 }),
    line("Commanded", run.meterTimes, meter.commanded, { color: "#000000", shape: "vh", width: 1.5 }),
  ], { xaxis: { ...timeAxis }, yaxis: countAxis("Vehicles a step"), hovermode: "x unified" });
  draw("queue-chart", [line("Queue", run.meterTimes, meter.queue, {})], { xaxis: { ...timeAxis }, yaxis: countAxis("Queue (vehicles)") });
}

function offer(id, names, onChange) {
  names.forEach((name, index) => byId(id)?.add(new Option(name, index)));
  byId(id)?.addEventListener("change", onChange);
}

const drawBoth = () => Promise.all([drawMap(), drawRoad()]);
function chooseRoad(index) {
  byId("road").value = index;
  return drawBoth();
}

offer("road", run.roads.map(road => road.id), drawBoth);
offer("horizon", run.predictions.map(found => `${found.horizon} s ahead`), drawRoad);
offer("meter", run.meters.map(meter => meter.id), drawMeter);
Object.assign(byId("time"), { max: run.times.length - 1, value: run.busiest, oninput: drawBoth });
document.querySelectorAll("[data-road]").forEach(link => link.addEventListener("click", () => chooseRoad(link.dataset.road)));
chooseRoad(run.firstRoad).then(() => byId("map").on("plotly_click", ({ points: [point] }) => {
  if (!["holds", "locks"].includes(point.data.name)) chooseRoad(point.pointIndex);
}));
if (byId("meter")) drawMeter();
