// Draws the time-space diagram from `junctions.diagram`. It builds on junctions.js.
const { approaches, greens, begin: diagramBegin, end: diagramEnd } = junctions.diagram;
const WINDOW_S = Math.min(innerWidth < 700 ? 180 : 360, diagramEnd - diagramBegin);
const LEAD_IN_M = 100, MOVING_OFF_S = 2.5, MOST_SUGGESTED = 6;
const trips = junctions.diagram.trips.map(trip => trip.map(
  ([approach, light, line, arrived, passed, stood, stoodAt, moved, movedAt]) =>
    ({ approach, light, line, arrived, passed, stood, stoodAt, moved, movedAt })));
const commonest = counts => [...counts].reduce((best, entry) => entry[1] > best[1] ? entry : best)[0];
const count = (counts, key) => counts.set(key, (counts.get(key) ?? 0) + 1);

// A hop is the way from one stop line to the next, as vehicles drove it.
for (const approach of approaches) Object.assign(approach, { hops: new Map(), lights: new Map(), vehicles: 0 });
for (const trip of trips) {
  trip.forEach((passage, index) => {
    const approach = approaches[passage.approach], next = trip[index + 1];
    approach.vehicles += 1;
    count(approach.lights, passage.light);
    if (!next || next.line <= passage.line) return;
    if (!approach.hops.has(next.approach)) approach.hops.set(next.approach, { metres: Infinity, vehicles: 0, lights: new Map() });
    const hop = approach.hops.get(next.approach);
    hop.metres = Math.min(hop.metres, next.line - passage.line);
    hop.vehicles += 1;
    count(hop.lights, passage.light);
  });
}
const used = [...approaches.keys()].filter(number => approaches[number].vehicles);

// For each signal that can be reached, nearest first, the shortest way there: its approaches and their distances.
function waysFrom(start) {
  const ways = new Map(), done = new Set(), open = [[{ approach: start, at: 0 }]];
  while (open.length) {
    const way = open.sort((a, b) => b.at(-1).at - a.at(-1).at).pop(), { approach, at } = way.at(-1);
    if (done.has(approach)) continue;
    done.add(approach);
    if (!ways.has(approaches[approach].signal)) ways.set(approaches[approach].signal, way);
    for (const [next, hop] of approaches[approach].hops) open.push([...way, { approach: next, at: at + hop.metres }]);
  }
  return ways;
}

// The corridor that is shown first: the one with the most traffic that always takes the busiest hop to a new signal.
function suggestedCorridor() {
  const chains = used.map(start => {
    const chain = { start, signals: [approaches[start].signal], vehicles: approaches[start].vehicles / 1000 };
    for (let at = start; chain.signals.length < MOST_SUGGESTED;) {
      const onward = [...approaches[at].hops].filter(([next]) => !chain.signals.includes(approaches[next].signal));
      if (!onward.length) break;
      const next = commonest(onward.map(([number, hop]) => [number, hop.vehicles]));
      chain.vehicles += approaches[at].hops.get(next).vehicles;
      chain.signals.push(approaches[next].signal);
      at = next;
    }
    return [chain, chain.vehicles];
  });
  return commonest(chains);
}

function lightBars(stops, from, until) {
  const bars = (name, color, spansOf) => {
    const spans = stops.flatMap(stop => spansOf(greens[stop.light].filter(span => span[2] > from && span[0] < until)).map(span => [...span, stop.at]));
    return { ...line(name, spans.flatMap(([a, b]) => [a, b, null]), spans.flatMap(([, , at]) => [at, at, null]), { color, width: name === "Red" ? 3 : 7 }), hoverinfo: "skip" };
  };
  return [
    bars("Red", "#b2182b", () => [[from, until]]),
    bars("Yellow", "#f0c419", spans => spans.map(([, end, red]) => [end, red])),
    bars("Green", "#2fbf8f", spans => spans.map(([start, end]) => [start, end])),
  ];
}

// Vehicles are seen only every few seconds, so when one stopped and moved off is worked out from its free speed.
function vehicleLines(stops, from, until) {
  const stopOf = new Map(stops.map((stop, rank) => [stop.approach, { ...stop, rank }])), x = [], y = [];
  const add = (time, at) => {
    x.push(Math.max(time, x.at(-1) ?? -Infinity));
    y.push(Math.max(at, y.at(-1) ?? -Infinity));
  };
  for (const trip of trips) {
    let lastRank = null;
    for (const { approach, light, line, arrived, passed, stood, stoodAt, moved, movedAt } of trip) {
      const stop = stopOf.get(approach), { speed } = approaches[approach];
      if (stop?.light !== light || arrived > until + 60 || (passed ?? Infinity) < from - 60) {
        lastRank = null;
        continue;
      }
      if (lastRank !== stop.rank - 1) {
        const room = Math.min(line, stop.rank ? (stop.at - stops[stop.rank - 1].at) / 2 : Infinity, LEAD_IN_M);
        const before = Math.max(room, stoodAt ?? 0);
        x.push(null, arrived - before / speed);
        y.push(null, stop.at - before);
      }
      if (stood !== null) {
        add(Math.min(stood, arrived - stoodAt / speed), stop.at - stoodAt);
        add(passed === null ? moved : Math.max(moved, passed - movedAt / speed - MOVING_OFF_S), stop.at - movedAt);
      }
      if (passed !== null) add(passed, stop.at);
      lastRank = stop.rank;
    }
  }
  return { ...line("Vehicles", x, y, { color: "rgba(27,31,36,0.5)", width: 1 }), hoverinfo: "skip" };
}

let corridorWays;
function drawCorridor() {
  const way = [...corridorWays.values()][byId("corridor-to").value], from = +byId("corridor-time").value, until = from + WINDOW_S;
  const stops = way.map(({ approach, at }, rank) => {
    const { hops, lights } = approaches[approach];
    return { approach, at, light: commonest(hops.get(way[rank + 1]?.approach)?.lights ?? lights) };
  });
  const names = stops.map(stop => approaches[stop.approach].signal);
  const named = stops.filter((_, rank) => names[rank] !== names[rank - 1]);
  const caption = stop => ({
    text: label(shortened(approaches[stop.approach].signal, 22)), xref: "paper", x: 0, xanchor: "left", y: stop.at, yanchor: "bottom",
    yshift: 3, showarrow: false, font: { size: 11 }, bgcolor: "#ffffffd0", borderpad: 0,
  });
  const vehicles = vehicleLines(stops, from, until), length = stops.at(-1).at;
  corridorPlaces = names.map(name => junctions.signals.find(signal => signal.id === name).place);
  draw("corridor", [vehicles, ...lightBars(stops, from, until)], {
    xaxis: { ...timeAxis, range: [from, until] }, margin: { l: 10, r: 10, t: 30, b: 45 }, annotations: named.map(caption),
    yaxis: {
      title: { text: "Distance (m)" }, showgrid: false, zeroline: false, tickformat: "d",
      range: [vehicles.y.reduce((least, at) => Math.min(least, at ?? 0), -20), 10 + 1.05 * length],
    },
  });
}

function chooseCorridor(start, goal) {
  byId("corridor-from").value = used.indexOf(start);
  corridorWays = waysFrom(start);
  const signals = [...corridorWays.keys()];
  const option = (signal, index) => new Option(`${shortened(signal, 22)}, ${Math.round(corridorWays.get(signal).at(-1).at)} m`, index);
  byId("corridor-to").replaceChildren(...signals.map(option));
  byId("corridor-to").value = signals.includes(goal) ? signals.indexOf(goal) : Math.min(signals.length, MOST_SUGGESTED) - 1;
  showCorridor();
}

const chosenGoal = () => [...corridorWays.keys()][byId("corridor-to").value];

// The approach of the last signal from which most vehicles set out on the shortest way back, if any did.
function wayBack() {
  const home = approaches[used[byId("corridor-from").value]].signal;
  const ways = used.filter(number => approaches[number].signal === chosenGoal()).map(number => waysFrom(number).get(home));
  const ranked = ways.filter(way => way?.length > 1).map(way => [way[0].approach, approaches[way[0].approach].hops.get(way[1].approach).vehicles / way.at(-1).at]);
  return ranked.length ? [commonest(ranked), home] : null;
}

function showCorridor() {
  byId("corridor-back").disabled = !wayBack();
  drawCorridor();
  drawJunctionMap();
}

const approachName = ({ signal, side, road }) => `${shortened(signal, 17)} from ${side} (${shortened(road, 17)})`;
offer("corridor-from", used.map(number => approachName(approaches[number])), event => chooseCorridor(used[event.target.value], chosenGoal()));
byId("corridor-to").addEventListener("change", showCorridor);
byId("corridor-back").addEventListener("click", () => chooseCorridor(...wayBack()));
const lastStart = diagramEnd - WINDOW_S;
Object.assign(byId("corridor-time"), { min: diagramBegin, max: lastStart, value: (diagramBegin + lastStart) / 2, oninput: drawCorridor });
const suggested = suggestedCorridor();
chooseCorridor(suggested.start, suggested.signals.at(-1));
