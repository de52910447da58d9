"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function showFigures(point) {
  point.values.forEach((value, column) => { byId("values").cells[column + 1].textContent = value; });
  byId("eta").textContent = point.eta ?? "none: it lies between weighted-sum optima";
  byId("gap").textContent = point.gap ?? "–";
  if (point.fetched) byId("fetched").textContent = point.fetched;
  point.groups?.forEach((outage, group) => {
    byId("groups").tBodies[0].rows[group].cells[1].textContent = outage;
  });
  point.pools ? showPools(point) : showSites(point);
}

function showPools(point) {
  point.pools.forEach((cells, row) => cells.forEach((text, column) => {
    byId("pools").rows[row].cells[column].firstChild.textContent = text;
  }));
}

function showSites(point) {
  byId("distinct").textContent = point.distinct;
  [...byId("sites").tBodies[0].rows].forEach((row, site) => {
    row.cells[2].textContent = point.held[site].toLocaleString("en") +
      (point.bytes ? ` (${point.bytes[site]})` : "");
    row.cells[4].textContent = (100 * point.hits[site]).toFixed(1) + "%";
    row.cells[5].replaceChildren(...point.first[site].map((item) =>
      Object.assign(document.createElement("span"), { className: "item", textContent: data.items[item] })));
    if (point.held[site] > point.first[site].length) row.cells[5].append("…");
  });
}

// Paints over the plot area of the drawn figure, whose axes and labels fit every point.
function paintPlacement(point) {
  const canvas = byId("cells");
  canvas.width = 2400;
  canvas.height = 60 * data.rows.length;
  const context = canvas.getContext("2d");
  const xs = data.columns.map((share) => Math.round(share * canvas.width));
  const ys = data.rows.map((share) => Math.round(share * canvas.height));
  const ranges = xs.length - 1;
  context.fillStyle = "white";
  context.fillRect(xs[0] + 2, ys[0] - 1, xs[ranges] - xs[0], ys.at(-1) - ys[0]);
  [...point.shades].forEach((shade, cell) => {
    const site = Math.floor(cell / ranges), range = cell % ranges;
    if (shade === "0") return;
    context.fillStyle = data.colours[shade];
    context.fillRect(xs[range], ys[site] + 2, xs[range + 1] - xs[range], ys[site + 1] - ys[site] - 4);
  });
}

function choose(index) {
  document.querySelectorAll(".marker").forEach((marker, panel) => {
    const [x, y] = data.spots[panel][index];
    Object.assign(marker.style, { left: 100 * x + "%", top: 100 * y + "%" });
  });
  byId("choice").value = index;
  byId("number").textContent = index + 1;
  byId("position").textContent =
    `point ${index + 1} of ${data.points.length}${index === data.start ? ", the knee" : ""}`;
  showFigures(data.points[index]);
  if (byId("cells")) paintPlacement(data.points[index]);
}

if (data.points.length > 1) {
  byId("choice").addEventListener("input", (event) => choose(Number(event.target.value)));
  byId("front").addEventListener("click", (event) => {
    const box = event.target.getBoundingClientRect();
    const distances = data.spots.flat().map(([x, y]) =>
      Math.hypot(box.left + x * box.width - event.clientX, box.top + y * box.height - event.clientY));
    choose(distances.indexOf(distances.reduce((a, b) => Math.min(a, b))) % data.points.length);
  });
  choose(data.start);
} else {
  showFigures(data.points[0]);
}
