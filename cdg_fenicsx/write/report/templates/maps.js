// Maps of the plate: the model, and any quantity with the value under the pointer.
"use strict";

const SIGNED = ["#053061", "#4393c3", "#f7f7f7", "#d6604d", "#67001f"];
const EARTH = ["#ffffe5", "#fec44f", "#993404"];
const FOUR_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const ENGINEERING = new Intl.NumberFormat("en", { maximumSignificantDigits: 4, notation: "engineering" });

// Among values of the size `scale`, noise reads as 0.
function number(value, scale) {
  const unit = 10 ** (Math.floor(Math.log10(scale || 1)) - 4);
  const rounded = Math.abs(value) < 1000 * unit ? Math.round(value / unit) * unit + 0 : value;
  const usual = !rounded || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e9);
  return (usual ? FOUR_DIGITS : ENGINEERING).format(rounded).toLowerCase();
}

// Chooses round contour levels. Peaks at columns and corners would take the whole scale.
function levelsOf(values, signed) {
  const sorted = values.filter(Number.isFinite).sort();
  const skip = signed ? Math.floor(0.002 * sorted.length) : 0;
  const [low, high] = [sorted[skip] ?? 0, sorted.at(-1 - skip) ?? 0];
  const reach = Math.max(-low, high);
  const least = (high - low > 1e-4 * reach ? high - low : reach || 1) / 14;
  const power = 10 ** Math.floor(Math.log10(least));
  const size = [1, 2, 2.5, 5, 10].find((round) => round * power >= least) * power;
  const start = size * Math.floor(low / size + 1e-3);
  return { start, end: Math.max(size * Math.ceil(high / size - 1e-3), start + size), size, reach };
}

const evenly = (colours) => colours.map((colour, i) => [i / (colours.length - 1), colour]);

function colouring(key, { start, end }) {
  if (key === "deflection") return "Viridis";
  if (key === "bed_pressure") return evenly(EARTH);
  const reach = Math.max(-start, end);  // so that 0 is white
  const shares = [...Array(21).keys()].map((i) => i / 20);
  return shares.map((share) => [share, blend(SIGNED, (start + share * (end - start)) / reach / 2 + 0.5)]);
}

function blend(colours, share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * (colours.length - 1);
  const [from, to] = colours.slice(Math.floor(place));
  const part = (colour, i) => parseInt(colour.slice(i, i + 2), 16);
  return `rgb(${[1, 3, 5].map((i) => Math.round(part(from, i) + (place % 1) * (part(to, i) - part(from, i))))})`;
}

function fieldTraces(index, key) {
  const choice = data.choices[index];
  const [exact, drawn] = [layer(index, key), layer(index, key, true)];
  const levels = levelsOf(drawn, /moment|shear|stress|mises/.test(key));
  const { start, end, size, reach } = levels;
  const z = rows(spread(drawn));
  const colorbar = { thickness: 14, outlinewidth: 0, ...ticks([reach]) };
  let picture = {
    type: "contour",
    // Off the levels by a hair, so that a plateau on one of them has no contours of noise.
    contours: { start: start + size * 1.0001, end: Math.max(end - size * 1.0001, start + size * 1.0001) + size / 2, size },
    line: { width: 0.3, smoothing: 0 },
    colorscale: colouring(key, levels),
    zmin: start,
    zmax: end,
    colorbar,
  };
  if (key === "contact") {
    picture = { type: "heatmap", colorscale: [[0, "white"], [1, "tan"]], zmin: 0, zmax: 1, showscale: false };
  } else if (key === "pressure") {
    const colours = start < 0 ? ["#b2abd2", "white", "#fdbe85"] : ["white", "#fdbe85"];
    const range = { zmin: start < 0 ? -reach : 0, zmax: reach || 1 };
    picture = { type: "heatmap", colorscale: evenly(colours), ...range, colorbar, showscale: reach > 0 };
  }

  const governing = choice.end && layer(index, `governing_${key}`);
  const singular = (choice.singular ?? []).filter((point) => point.keys.includes(key));
  const label = (value, i) => {
    if (Number.isNaN(value)) return "";
    const [x, y] = [grid.x[i % grid.x.length], grid.y[Math.floor(i / grid.x.length)]];
    const near = singular.some(({ at, radius }) => Math.hypot(x - at[0], y - at[1]) <= radius);
    const text = key === "contact" ? ["clear", "touches"][value] : number(value, reach);
    const combination = governing ? ` in ${plain(data.combinations[governing[i]])}` : "";
    return `<b>${text}</b>${near ? " (unbounded)" : ""}${combination}<br>at (${x}, ${y})`;
  };
  const text = rows(Array.from(exact, label));
  const reader = { type: "heatmap", z: rows(exact), text, hoverinfo: "text", hoverongaps: false };
  return [
    { x: grid.x, y: grid.y, z, hoverinfo: "skip", ...picture },
    { x: grid.x, y: grid.y, opacity: 0, showscale: false, ...reader },
  ];
}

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
  return [mask, { ...rim, line: { color: "black", width: 1, simplify: false } }].map((own) => ({ ...own, ...QUIET }));
}

function markTraces(marks, weight) {
  return [...new Set(marks.map((mark) => `${mark.point} ${mark.kind}`))].map((group) => {
    const own = marks.filter((mark) => `${mark.point} ${mark.kind}` === group);
    const [{ kind, point, load, style: [color, width] }] = own;
    return {
      x: own.flatMap((mark) => mark.x),
      y: own.flatMap((mark) => mark.y),
      name: kind,
      hoverinfo: "skip",
      mode: point ? "markers" : "lines",
      line: { color, width: width * weight, simplify: false },
      marker: { color, size: 9 * weight, symbol: load ? "x" : "square" },
    };
  });
}

function contactTraces(choice, key) {
  const dots = (points, name, marker) => ({ ...points, name, marker, mode: "markers", hoverinfo: "skip" });
  const nodes = key === "deflection" || key === "contact" ? (choice.nodes ?? []) : [];
  const traces = nodes.map(({ x, y, state, colour }) => dots({ x, y }, state, { color: colour, size: 5 }));
  if (choice.outline?.x.length && key !== "pressure") {
    const line = { color: "red", width: 1.5, dash: "dash" };
    traces.push({ ...choice.outline, ...QUIET, showlegend: true, name: "end of contact", line });
  }
  const singular = (choice.singular ?? []).filter((point) => point.keys.includes(key));
  if (singular.length) {
    const points = { x: singular.map(({ at }) => at[0]), y: singular.map(({ at }) => at[1]) };
    traces.push(dots(points, "unbounded", { symbol: "circle-open", color: "darkorange", size: 13 }));
  }
  return traces;
}

function names(marks, [left, right]) {
  return marks.filter((mark) => mark.text).slice(0, 60).map(({ text, anchor: [x, y], load, style }) => {
    const side = x > left + 0.7 * (right - left) ? -1 : 1;
    return {
      x,
      y,
      text: plain(text.slice(0, 40)),
      showarrow: false,
      xanchor: side > 0 ? "left" : "right",
      xshift: 8 * side,
      yshift: load ? -13 : 13,
      font: { color: style[0], size: 12 },
      bgcolor: "rgba(255,255,255,0.8)",
    };
  });
}

function drawPlate(element, title, field, above, marks) {
  const [x, y] = [bounds("x"), bounds("y")];
  const [width, height] = [x[1] - x[0], y[1] - y[0]];
  const toScale = Math.max(width, height) < 15 * Math.min(width, height);  // or it would be a line
  const wider = ([low, high], share) => {
    const room = share * (toScale ? Math.max(width, height) : high - low);
    return [low - room, high + room];
  };
  const wide = isWide(element);
  const tall = Math.min(Math.max(((element.clientWidth - 150) * height) / width + 20, 110), wide ? 480 : 270);
  const axis = { constrain: "domain", showgrid: false, zeroline: false, ticks: "outside", ...ticks([...x, ...y]) };
  const layout = {
    ...layoutOf(element, title, tall + (wide ? 145 : 115)),
    margin: { l: 50, r: 100, t: 78, b: wide ? 67 : 37 },
    xaxis: { ...axis, range: wider(x, 0.04) },
    yaxis: { ...axis, range: wider(y, 0.04), scaleanchor: toScale && "x", automargin: true },
    annotations: wide ? names(marks, x) : [],
    showlegend: wide,
    uirevision: "keeps the zoom",
  };
  const traces = [...field, ...outlineTraces(wider(x, 0.5), wider(y, 0.5)), ...markTraces(marks, wide ? 1 : 0.6), ...above];
  return Plotly.react(element, traces, layout, configOf(element));
}

function drawMap(element, index, key) {
  const choice = data.choices[index];
  const heading = data.choices.length > 1 ? `${choice.label}: ${data.titles[key].toLowerCase()}` : data.titles[key];
  const title = [heading, choice.ranges?.[key]].filter(Boolean).join("\n");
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
