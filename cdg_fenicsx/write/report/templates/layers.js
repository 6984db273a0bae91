// The values on the grid. Those that follow from the moments are not stored, but derived here.
// These formulas repeat those of results/bending.py, and a test compares the two in the browser.
"use strict";

const grid = read("grid");

// Each value is the upper three bytes of a 32-bit float.
function unpack(text) {
  const packed = atob(text);
  const bytes = new Uint8Array((packed.length / 3) * 4);
  for (let i = 0; i < packed.length; i++) {
    const value = Math.floor(i / 3);
    bytes[4 * value + 1 + (i % 3)] = packed.charCodeAt(i);  // the lowest byte stays 0
  }
  return Float64Array.from(new Float32Array(bytes.buffer));
}

// The moment for bottom bars, from the moments along and across them. The least divisor avoids 0/0.
function woodArmer(along, across, twist) {
  const relief = Math.max(Math.abs(twist), -across, 1e-300);
  return Math.max(along + twist * (twist / relief), 0);
}

const DERIVED = {
  principal_moments_1: (xx, yy, xy) => (xx + yy) / 2 + Math.hypot((xx - yy) / 2, xy),
  principal_moments_2: (xx, yy, xy) => (xx + yy) / 2 - Math.hypot((xx - yy) / 2, xy),
  design_moments_bottom_x: (xx, yy, xy) => woodArmer(xx, yy, xy),
  design_moments_bottom_y: (xx, yy, xy) => woodArmer(yy, xx, xy),
  design_moments_top_x: (xx, yy, xy) => -woodArmer(-xx, -yy, xy),
  design_moments_top_y: (xx, yy, xy) => -woodArmer(-yy, -xx, xy),
  von_mises: (xx, yy, xy) => Math.sqrt(xx * xx - xx * yy + yy * yy + 3 * xy * xy),
};

// Returns a quantity row by row. `drawn` prefers the recovered moments of degree 2.
function layer(choice, key, drawn = false) {
  const stored = grid.layers[choice];
  const text = (drawn && stored[`drawn_${key}`]) || stored[key];
  if (text) return unpack(text);
  if (key.startsWith("stress")) {
    const moment = layer(choice, key.replace("stress", "moment"), drawn);
    return moment.map((value) => (6 * value * data.stress_factor) / data.thickness ** 2);
  }
  const tensor = key === "von_mises" ? "stress" : "moment";
  const [xx, yy, xy] = ["xx", "yy", "xy"].map((part) => layer(choice, `${tensor}_${part}`, drawn));
  return xx.map((_, i) => DERIVED[key](xx[i], yy[i], xy[i]));
}

// Splits a layer into the rows of the grid, with null off the plate, as Plotly takes them.
function rows(values) {
  const width = grid.x.length;
  return grid.y.map((_, row) =>
    Array.from(values.slice(row * width, (row + 1) * width), (v) => (Number.isNaN(v) ? null : v)),
  );
}

// Gives each point off the plate the value of the nearest on it, so that the contours reach the edge.
function spread(values) {
  const width = grid.x.length;
  const filled = values.slice();
  const queue = [...filled.keys()].filter((i) => !Number.isNaN(filled[i]));
  for (const i of queue) {
    const neighbours = [i - width, i + width];
    if (i % width > 0) neighbours.push(i - 1);
    if (i % width < width - 1) neighbours.push(i + 1);
    for (const j of neighbours) {
      if (Number.isNaN(filled[j])) {
        filled[j] = filled[i];
        queue.push(j);
      }
    }
  }
  return filled;
}
