// Plots of curves, and what all plots share.
"use strict";

const read = (id) => JSON.parse(document.getElementById(id)?.textContent ?? "null");
const data = read("data");

const WIDE = 600;  // pixels, above which a plot has room for its tool bar, legend and names
const FEW_DECADES = 300;  // a logarithmic axis that spans a smaller ratio is labelled at 1, 2 and 5
const isWide = (element) => element.clientWidth > WIDE;
// Numbers of this size are written without an exponent, as in the tables.
const isPlainSize = (size) => size >= 1e-4 && size < 1e9;
const configOf = (element) => ({
  ...(!isWide(element) && { displayModeBar: false }),
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
  doubleClick: "reset",
  showTips: false,
});
// A line that is neither in the legend nor under the pointer.
const QUIET = { hoverinfo: "skip", showlegend: false, mode: "lines" };
const DASHES = [null, "solid", "dash", "dot"];
const MARKERS = [null, "circle", "square", "triangle-up", "triangle-down", "diamond"];

// Plotly reads tags in its texts, and users' names must stay text.
const plain = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("%{", "%&#123;");
const lines = (text) => plain(text).replaceAll("\n", "<br>");

function ticks(values) {
  const size = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  return { exponentformat: isPlainSize(size) ? "none" : "e", separatethousands: true };
}

function logarithmic(values) {
  const low = Math.min(...values);
  const high = Math.max(...values);
  let dtick;  // Plotly chooses, within less than half a decade
  if (high > FEW_DECADES * low) dtick = 1;
  else if (high > 3 * low) dtick = "D2";
  return { type: "log", dtick, minorloglabels: "complete", exponentformat: low < 1e-4 ? "e" : "none" };
}

function layoutOf(element, title, height) {
  return {
    width: element.clientWidth,
    height,
    font: { family: "system-ui, sans-serif", size: 12, color: "#1b1f24" },
    title: { text: lines(title), font: { size: 13 }, y: 1 - 24 / height, yanchor: "top" },
    modebar: { orientation: "v", bgcolor: "transparent" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", font: { color: "black" }, namelength: -1 },
    legend: { orientation: "h", x: 0, yref: "container", y: 0, yanchor: "bottom" },
  };
}

function splitAtGaps(values) {
  const pieces = [[]];
  for (const value of values) {
    if (value === null) pieces.push([]);
    else pieces.at(-1).push(value);
  }
  return pieces;
}

// Goes out along one side of a band and back along the other, for each unbroken piece.
function bandTrace(sides) {
  const around = (name) => {
    const [out, back] = sides.map((side) => splitAtGaps(side[name]));
    return out.flatMap((piece, i) => [...piece, ...back[i].reverse(), null]);
  };
  const style = { fill: "toself", fillcolor: "rgba(31,119,180,0.12)", line: { width: 0 } };
  return { x: around("x"), y: around("y"), ...style, ...QUIET };
}

function drawChart(element, chart) {
  const band = chart.band ? [bandTrace(chart.band)] : [];
  const curves = chart.curves.map((curve) => ({
    x: curve.x,
    y: curve.y,
    name: plain(curve.label),
    showlegend: Boolean(curve.label),
    mode: [curve.dash && "lines", curve.marker && "markers"].filter(Boolean).join("+"),
    line: { color: curve.colour, width: 1.5, dash: DASHES[curve.dash] },
    marker: { color: curve.colour, size: 5, symbol: MARKERS[curve.marker] },
  }));
  const axis = (name, label) => ({
    title: { text: plain(label), standoff: 6 },
    automargin: true,
    showline: true,
    mirror: true,
    linecolor: "#889",
    hoverformat: ",.4~g",
    ...ticks(chart.curves.flatMap((curve) => curve[name])),
    ...(chart.logarithmic && logarithmic(chart.curves.flatMap((curve) => curve[name]))),
  });
  const wide = isWide(element);
  const title = chart.limits ? `${chart.title} (peaks are cut off)` : chart.title;
  const height = wide ? Math.max(400, 160 + 20 * curves.length) : 320;  // the legend must fit
  const layout = {
    ...layoutOf(element, title, height),
    margin: { l: 70, r: 16, t: 70, b: 72 },
    xaxis: { ...axis("x", chart.x_label), ...(chart.ticks.length && { tickmode: "array", tickvals: chart.ticks }) },
    yaxis: { ...axis("y", chart.y_label), ...(chart.limits && { range: chart.limits }) },
    ...(wide && { legend: { font: { size: 11 } } }),
  };
  return Plotly.newPlot(element, [...band, ...curves], layout, configOf(element));
}

// Appends an empty element for a plot to the one with this id.
function addTo(id) {
  return document.getElementById(id).appendChild(document.createElement("div"));
}
