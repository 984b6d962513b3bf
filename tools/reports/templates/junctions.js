// Draws the junctions' map and tables from `junctions`, which junction_section.py makes. It builds on explorer.js.
const levels = [..."ABCDEF"];
const levelShades = ["#ffffcc", "#ffe08a", "#feb24c", "#f9722f", "#d7191c", "#67000d"];
const MOST_LABELLED = 150, MOST_LISTED = 6;
const shortened = (name, most) => name.length <= most ? name : `${name.slice(0, most - 8)}…${name.slice(-7)}`;
const percent = share => share === null ? "" : `${Math.round(100 * share)}%`;
const junctionFigures = [
  { name: "Level of service" },
  { name: "Volume", unit: "veh/h", of: row => row.volume },
  { name: "95th-percentile queue", unit: "m", of: row => row.queue },
  { name: "Arrivals on green", unit: "%", of: row => row.onGreen === null ? null : Math.round(100 * row.onGreen), isGood: true },
  { name: "Split failures", unit: "greens", of: row => row.failures },
];
const junctionColumns = {
  "Volume (veh/h)": row => row.volume,
  "Delay (s)": row => row.delay?.toFixed(1) ?? "",
  "Level": row => row.level,
  "95% queue (m)": row => row.queue,
  "On green": row => percent(row.onGreen),
  "Split failures": row => `${row.failures}\u00a0of\u00a0${row.greens}`,
};

function signalMarks(signals, marker) {
  const isLabelled = junctions.signals.length <= MOST_LABELLED;
  return {
    type: "scatter", mode: "markers", hoverinfo: "text", customdata: signals.map(signal => signal.number),
    x: signals.map(signal => signal.place[0]), y: signals.map(signal => signal.place[1]),
    hovertext: signals.map(({ id, rows: [row] }) =>
      [label(shortened(id, 40)), ...Object.entries(junctionColumns).map(([title, of]) => `${title}: ${of(row)}`)].join("<br>")),
    marker: { size: isLabelled ? 19 : 7, line: { color: "#525a64", width: isLabelled ? 1 : 0.3 }, ...marker },
  };
}

function levelMarks() {
  const { limits, signals } = junctions;
  const graded = levels.map((level, rank) => ({
    ...signalMarks(signals.filter(signal => signal.rows[0].level === level), { color: levelShades[rank] }),
    name: `${level}: ${rank < limits.length ? `to ${limits[rank]}` : `over ${limits.at(-1)}`} s`,
    mode: signals.length <= MOST_LABELLED ? "markers+text" : "markers",
    text: level, textfont: { size: 12, color: rank > 3 ? "#ffffff" : "#1b1f24" },
  }));
  const unused = signalMarks(signals.filter(signal => !signal.rows[0].level), { color: emptyShade });
  return [{ ...unused, name: "No traffic" }, ...graded].filter(trace => trace.x.length);
}

function figureMarks({ of, unit, isGood }) {
  return [{
    ...signalMarks(junctions.signals, {
      color: junctions.signals.map(signal => of(signal.rows[0])), cmin: 0, reversescale: Boolean(isGood),
      cmax: isGood ? 100 : junctions.signals.reduce((most, signal) => Math.max(most, of(signal.rows[0])), 1),
      colorscale: levelShades.map((colour, rank) => [rank / (levelShades.length - 1), colour]),
      showscale: true, colorbar: { title: { text: unit }, thickness: 12, len: 0.7, outlinewidth: 0 },
    }),
    showlegend: false,
  }];
}

let corridorPlaces = [];
function drawJunctionMap() {
  const figure = junctionFigures[byId("junction-figure").value], [x, y] = junctions.signals[byId("junction").value].place;
  const plain = trace => ({ ...trace, showlegend: false, hoverinfo: "skip" });
  const corridor = line("corridor", ...[0, 1].map(axis => corridorPlaces.map(place => place[axis])), { color: "#0072b2", width: 3 });
  const ring = { type: "scatter", mode: "markers", x: [x], y: [y], marker: { symbol: "circle-open", size: 28, color: "#000000", line: { width: 2 } } };
  const marks = figure.of ? figureMarks(figure) : levelMarks();
  return draw("junction-map", [plain(strokes(run.roads, emptyShade, 2)), plain(corridor), plain(ring), ...marks], {
    showlegend: true, hovermode: "closest", uirevision: "kept", margin: { l: 50, r: 10, t: 30, b: 45 }, ...mapAxes(),
  });
}

// `rows` are pairs of what the first cell holds and a row of figures.
function fillTable(id, firstTitle, rows) {
  const cell = (tag, content) => {
    const element = document.createElement(tag);
    element.append(content);
    return element;
  };
  byId(id).replaceChildren();
  byId(id).insertRow().append(...[firstTitle, ...Object.keys(junctionColumns)].map(title => cell("th", title)));
  for (const [name, row] of rows) {
    byId(id).insertRow().append(cell("td", name), ...Object.values(junctionColumns).map(of => cell("td", of(row))));
  }
}

function chooseJunction(number) {
  byId("junction").value = number;
  const [whole, ...approaches] = junctions.signals[number].rows;
  const rows = approaches.map(row => [`${row.side}: ${shortened(row.approach, 18)}`, row]);
  fillTable("approaches", "From", [...rows, ["All", whole]]);
  return drawJunctionMap();
}

function junctionLink(signal) {
  const link = Object.assign(document.createElement("a"), { href: "#junction", textContent: shortened(signal.id, 17), title: signal.id });
  link.addEventListener("click", () => chooseJunction(signal.number));
  return link;
}

junctions.signals.forEach((signal, number) => signal.number = number);
offer("junction-figure", junctionFigures.map(figure => figure.name), drawJunctionMap);
offer("junction", junctions.signals.map(signal => shortened(signal.id, 40)), event => chooseJunction(event.target.value));
if (byId("costliest")) {
  fillTable("costliest", "Signal", junctions.signals.slice(0, MOST_LISTED).map(signal => [junctionLink(signal), signal.rows[0]]));
}
chooseJunction(0).then(map => map.on("plotly_click", ({ points: [point] }) => chooseJunction(point.customdata)));
