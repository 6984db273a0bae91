// Draws the page, and follows the reader's choice.
"use strict";

const byId = (id) => document.getElementById(id);

function showMap() {
  return drawMap(byId("map"), byId("choice").selectedIndex, byId("quantity").value);
}

// Shows the tables, charts and map of the chosen state, and keeps the quantity if that state has it.
async function showChoice() {
  const index = byId("choice").selectedIndex;
  const { keys, label, charts = [] } = data.choices[index];
  const previousKey = byId("quantity").value;
  byId("quantity").replaceChildren(...keys.map((key) => new Option(data.titles[key], key)));
  if (keys.includes(previousKey)) byId("quantity").value = previousKey;
  for (const section of document.querySelectorAll(".choice")) section.hidden = section.id !== `choice-${index}`;
  for (const old of [...byId("choice-charts").children]) Plotly.purge(old);
  byId("choice-charts").replaceChildren();
  const prefix = data.choices.length > 1 ? `${label}: ` : "";
  const drawn = charts.map((chart) => drawChart(addTo("choice-charts"), { ...chart, title: prefix + chart.title }));
  await Promise.all([showMap(), ...drawn]);
}

async function main() {
  if (grid) {
    const step = (axis) => withUnit(Number((axis[1] - axis[0]).toPrecision(3)), "length");
    byId("steps").textContent = `${step(grid.x)} along x and ${step(grid.y)} along y`;
    byId("choice").replaceChildren(...data.choices.map((choice) => new Option(choice.label)));
    byId("choice").selectedIndex = data.first;
    byId("choice").onchange = showChoice;
    byId("quantity").onchange = showMap;
    await drawModel(byId("model"));
    await showChoice();
    for (const [index, key] of data.overview) {
      await new Promise((resolve) => setTimeout(resolve));  // lets the browser show what is done
      await drawMap(addTo("overview"), index, key);
    }
  }
  for (const [id, charts] of Object.entries(data.charts)) {
    for (const chart of charts) await drawChart(addTo(id), chart);
  }
  document.body.dataset.drawn = "all";
}

main();
