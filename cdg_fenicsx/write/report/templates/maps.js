// Maps of the plate: the model, and any quantity with the value under the pointer.
"use strict";

const SIGNED = ["#053061", "#4393c3", "#f7f7f7", "#d6604d", "#67001f"];
const EARTH = ["#ffffe5", "#fec44f", "#993404"];
const BANDS = 14;  // of colour, at most
const PEAK_SHARE = 0.002;  // of the points at each end of a scale, which unbounded peaks may take
const SLENDER = 15;  // a plate that is longer than this many widths would be a line if drawn to scale
const MOST_NAMES = 60;  // that are written on the plate
const LONGEST_NAME = 40;
const FOUR_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const ENGINEERING = new Intl.NumberFormat("en", { maximumSignificantDigits: 4, notation: "engineering" });

// Among values of the size `scale`, noise reads as 0.
function number(value, scale) {
  const unit = 10 ** (Math.floor(Math.log10(scale || 1)) - 4);
  const rounded = Math.abs(value) < 1000 * unit ? Math.round(value / unit) * unit + 0 : value;
  const usual = !rounded || isPlainSize(Math.abs(rounded));
  return (usual ? FOUR_DIGITS : ENGINEERING).format(rounded).toLowerCase();
}

// A number, or a heading, with the unit of a map's key or of "length", if the case has units.
const withUnit = (value, key) => (data.units[key] ? `${value} ${data.units[key]}` : value);
const headed = (text, key) => (data.units[key] ? `${text} [${data.units[key]}]` : text);

// Chooses round contour levels from `start` to `end`, `size` apart. `reach` is the greatest
// magnitude. If the values are `peaked`, as at columns and corners, the peaks are left out.
function levelsOf(values, peaked) {
  const sorted = values.filter(Number.isFinite).sort();
  const skipped = peaked ? Math.floor(PEAK_SHARE * sorted.length) : 0;
  const low = sorted[skipped] ?? 0;
  const high = sorted.at(-1 - skipped) ?? 0;
  const reach = Math.max(-low, high);
  const isConstant = high - low <= 1e-4 * reach;
  const leastSize = (isConstant ? reach || 1 : high - low) / BANDS;
  const power = 10 ** Math.floor(Math.log10(leastSize));
  const size = [1, 2, 2.5, 5, 10].find((round) => round * power >= leastSize) * power;
  const slack = 1e-3;  // of a band: passing a level by this adds no band
  const start = size * Math.floor(low / size + slack);
  return { start, end: Math.max(size * Math.ceil(high / size - slack), start + size), size, reach };
}

const evenly = (colours) => colours.map((colour, i) => [i / (colours.length - 1), colour]);

// Plotly's colour scale for a palette of the table of quantities.
function colourScale(palette, { start, end }) {
  if (palette === "sequential") return "Viridis";
  if (palette === "earth") return evenly(EARTH);
  const reach = Math.max(-start, end);  // so that 0 is white
  const shares = [...Array(21).keys()].map((i) => i / 20);
  return shares.map((share) => [share, blend(SIGNED, (start + share * (end - start)) / reach / 2 + 0.5)]);
}

// The colour at a share of the way through a list of "#rrggbb".
function blend(colours, share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * (colours.length - 1);
  const [from, to] = colours.slice(Math.floor(place)).map(channels);
  return `rgb(${from.map((value, i) => Math.round(value + (place % 1) * (to[i] - value)))})`;
}

function channels(colour) {
  return [1, 3, 5].map((i) => parseInt(colour.slice(i, i + 2), 16));
}

function singularPoints(choice, key) {
  return (choice.singular ?? []).filter((point) => point.keys.includes(key));
}

// How a layer is painted: the contact and the applied pressure point by point, all else in bands.
function paintingOf(key, palette, levels) {
  const { start, end, size, reach } = levels;
  const colorbar = { thickness: 14, outlinewidth: 0, title: { text: data.units[key] ?? "" }, ...ticks([reach]) };
  if (key === "contact") {
    return { type: "heatmap", colorscale: [[0, "white"], [1, "tan"]], zmin: 0, zmax: 1, showscale: false };
  }
  if (key === "pressure") {
    const colours = start < 0 ? ["#b2abd2", "white", "#fdbe85"] : ["white", "#fdbe85"];
    const range = { zmin: start < 0 ? -reach : 0, zmax: reach || 1 };
    return { type: "heatmap", colorscale: evenly(colours), ...range, colorbar, showscale: reach > 0 };
  }
  // Off the levels by a hair, so that a plateau on one of them has no contours of noise.
  const firstContour = start + size * 1.0001;
  const lastContour = Math.max(end - size * 1.0001, firstContour);
  return {
    type: "contour",
    contours: { start: firstContour, end: lastContour + size / 2, size },
    line: { width: 0.3, smoothing: 0 },
    colorscale: colourScale(palette, levels),
    zmin: start,
    zmax: end,
    colorbar,
  };
}

// An invisible map that gives the exact value under the pointer. `scale` is the size of the values.
function pointerTrace(index, key, scale) {
  const choice = data.choices[index];
  const exact = layer(index, key);
  const governing = choice.end && layer(index, `governing_${key}`);
  const singular = singularPoints(choice, key);
  const label = (value, i) => {
    if (Number.isNaN(value)) return "";
    const x = grid.x[i % grid.x.length];
    const y = grid.y[Math.floor(i / grid.x.length)];
    const near = singular.some(({ at, radius }) => Math.hypot(x - at[0], y - at[1]) <= radius);
    const text = key === "contact" ? ["clear", "touches"][value] : withUnit(number(value, scale), key);
    const combination = governing ? ` in ${plain(data.combinations[governing[i]])}` : "";
    return `<b>${text}</b>${near ? " (unbounded)" : ""}${combination}<br>at ${withUnit(`(${x}, ${y})`, "length")}`;
  };
  const values = { x: grid.x, y: grid.y, z: rows(exact), text: rows(Array.from(exact, label)) };
  return { ...values, type: "heatmap", opacity: 0, showscale: false, hoverinfo: "text", hoverongaps: false };
}

// The picture of one choice's quantity, and what the pointer reads on it.
function fieldTraces(index, key) {
  const { palette, peaked } = data.styles[key] ?? { palette: "signed", peaked: false };
  const drawn = layer(index, key, true);
  const levels = levelsOf(drawn, peaked);
  const picture = { x: grid.x, y: grid.y, z: rows(spread(drawn)), hoverinfo: "skip" };
  return [{ ...picture, ...paintingOf(key, palette, levels) }, pointerTrace(index, key, levels.reach)];
}

// The least and greatest "x" or "y" of the plate.
function bounds(name) {
  const values = data.rings.flatMap((ring) => ring[name]).filter((value) => value !== null);
  return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
}

// One white polygon hides all that lies off the plate. It visits each outline from its first corner.
function outlineTraces([left, right], [bottom, top]) {
  const around = (name, corners) => [
    ...corners,
    ...data.rings.flatMap((ring) => [...ring[name].slice(0, -1), corners[0]]),
  ];
  const mask = {
    x: around("x", [left, right, right, left, left]),
    y: around("y", [bottom, bottom, top, top, bottom]),
    fill: "toself",
    fillcolor: "white",
    line: { width: 0, simplify: false },
  };
  const rim = { x: data.rings.flatMap((r) => r.x), y: data.rings.flatMap((r) => r.y) };
  return [mask, { ...rim, line: { color: "black", width: 1, simplify: false } }].map((trace) => ({ ...trace, ...QUIET }));
}

// One trace for each kind of support or load, so that the legend names it once.
function markTraces(marks, weight) {
  return [...new Set(marks.map((mark) => `${mark.point} ${mark.kind}`))].map((group) => {
    const members = marks.filter((mark) => `${mark.point} ${mark.kind}` === group);
    const [{ kind, point, load, style: [color, width] }] = members;
    return {
      x: members.flatMap((mark) => mark.x),
      y: members.flatMap((mark) => mark.y),
      name: kind,
      hoverinfo: "skip",
      mode: point ? "markers" : "lines",
      line: { color, width: width * weight, simplify: false },
      marker: { color, size: 9 * weight, symbol: load ? "x" : "square" },
    };
  });
}

// The states of the contact nodes, the end of the area in contact, and the singular points.
function contactTraces(choice, key) {
  const dots = (points, name, marker) => ({ ...points, name, marker, mode: "markers", hoverinfo: "skip" });
  const nodes = key === "deflection" || key === "contact" ? (choice.nodes ?? []) : [];
  const traces = nodes.map(({ x, y, state, colour }) => dots({ x, y }, state, { color: colour, size: 5 }));
  if (choice.outline?.x.length && key !== "pressure") {
    const line = { color: "red", width: 1.5, dash: "dash" };
    traces.push({ ...choice.outline, ...QUIET, showlegend: true, name: "end of contact", line });
  }
  const singular = singularPoints(choice, key);
  if (singular.length) {
    const points = { x: singular.map(({ at }) => at[0]), y: singular.map(({ at }) => at[1]) };
    traces.push(dots(points, "unbounded", { symbol: "circle-open", color: "darkorange", size: 13 }));
  }
  return traces;
}

// Writes each mark's text beside it, on the side that has room.
function nameAnnotations(marks, [left, right]) {
  return marks.filter((mark) => mark.text).slice(0, MOST_NAMES).map(({ text, anchor: [x, y], load, style }) => {
    const side = x > left + 0.7 * (right - left) ? -1 : 1;
    return {
      x,
      y,
      text: plain(text.slice(0, LONGEST_NAME)),
      showarrow: false,
      xanchor: side > 0 ? "left" : "right",
      xshift: 8 * side,
      yshift: load ? -13 : 13,
      font: { color: style[0], size: 12 },
      bgcolor: "rgba(255,255,255,0.8)",
    };
  });
}

// Draws the traces of `field`, cut off at the outline, then the marks, and those of `above` on top.
function drawPlate(element, title, field, above, marks) {
  const [x, y] = [bounds("x"), bounds("y")];
  const [width, height] = [x[1] - x[0], y[1] - y[0]];
  const toScale = Math.max(width, height) < SLENDER * Math.min(width, height);
  const wider = ([low, high], share) => {
    const room = share * (toScale ? Math.max(width, height) : high - low);
    return [low - room, high + room];
  };
  const wide = isWide(element);
  const axisTitle = (name) => (data.units.length ? { title: { text: headed(name, "length"), standoff: 2 } } : {});
  const titleRoom = data.units.length ? 16 : 0;
  const margin = { l: 50, r: 100, t: 78, b: (wide ? 67 : 37) + titleRoom };
  const inProportion = ((element.clientWidth - margin.l - margin.r) * height) / width + 20;
  const plotHeight = Math.min(Math.max(inProportion, 110), wide ? 480 : 270);
  const axis = { constrain: "domain", showgrid: false, zeroline: false, ticks: "outside", ...ticks([...x, ...y]) };
  const layout = {
    ...layoutOf(element, title, plotHeight + margin.t + margin.b),
    margin,
    xaxis: { ...axis, ...axisTitle("x"), range: wider(x, 0.04) },
    yaxis: { ...axis, ...axisTitle("y"), range: wider(y, 0.04), scaleanchor: toScale && "x", automargin: true },
    annotations: wide ? nameAnnotations(marks, x) : [],
    showlegend: wide,
    uirevision: "keeps the zoom",
  };
  const traces = [...field, ...outlineTraces(wider(x, 0.5), wider(y, 0.5)), ...markTraces(marks, wide ? 1 : 0.6), ...above];
  return Plotly.react(element, traces, layout, configOf(element));
}

function drawMap(element, index, key) {
  const choice = data.choices[index];
  const heading = data.choices.length > 1 ? `${choice.label}: ${data.titles[key].toLowerCase()}` : data.titles[key];
  const title = [headed(heading, key), choice.ranges?.[key]].filter(Boolean).join("\n");
  const marks = [...data.supports, ...(choice.loads ?? [])];
  return drawPlate(element, title, fieldTraces(index, key), contactTraces(choice, key), marks);
}

function drawModel(element) {
  const { keys, loads = [] } = data.choices[data.first];
  const field = keys.includes("pressure") ? fieldTraces(data.first, "pressure") : [];
  const shaded = field[0]?.showscale ? "\nshaded by the mean applied pressure on each cell" : "";
  const bed = keys.includes("bed_pressure") ? ", on a foundation" : "";
  if (data.mesh) field.push({ ...data.mesh, ...QUIET, line: { color: "rgba(0,0,0,0.25)", width: 0.5 } });
  const title = `${data.mesh ? "Mesh, supports" : "Supports"} and loads${bed}${shaded}`;
  return drawPlate(element, title, field, [], [...data.supports, ...loads]);
}
