"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

const { placements } = data;
const unfolded = new Set();  // the sites whose rows show all their files
const limitFields = [...document.querySelectorAll(".limit")];
let chosen = data.start, addressTimer;

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function showFigures(index) {
  const point = data.points[index];
  point.values.forEach((value, column) => { byId("values").cells[column + 1].textContent = value; });
  byId("eta").textContent = point.eta;
  byId("gap").textContent = point.gap;
  if (point.fetched) byId("fetched").textContent = point.fetched;
  point.groups?.forEach((outage, group) => {
    byId("groups").tBodies[0].rows[group].cells[1].textContent = outage;
  });
  point.pools ? showPools(point) : showSites(point, index);
}

function showPools(point) {
  point.pools.forEach((cells, row) => cells.forEach((text, column) => {
    byId("pools").rows[row].cells[column].firstChild.textContent = text;
  }));
}

function showSites(point, index) {
  byId("distinct").textContent = point.distinct;
  [...byId("sites").tBodies[0].rows].forEach((row, site) => {
    row.cells[2].textContent = point.held[site].toLocaleString("en") +
      (point.bytes ? ` (${point.bytes[site]})` : "");
    row.cells[4].textContent = (100 * point.hits[site]).toFixed(1) + "%";
    showFiles(row.cells[5], site, placements.points[index][site], point.held[site]);
  });
}

function showFiles(cell, site, items, held) {
  const isUnfolded = unfolded.has(site);
  const shown = document.createDocumentFragment();
  (isUnfolded ? items : items.slice(0, data.first_items)).forEach((item, at) => {
    if (at) shown.append(", ");
    shown.append(element("span", { className: "item", textContent: placements.items[item] }));
  });
  const more = (held - data.first_items).toLocaleString("en");
  if (items.length > data.first_items) {
    const button = element("button", { type: "button", textContent: isUnfolded ? "fewer" : `${more} more` });
    button.setAttribute("aria-expanded", isUnfolded);
    button.style.userSelect = "none";
    button.addEventListener("click", () => {
      isUnfolded ? unfolded.delete(site) : unfolded.add(site);
      showFiles(cell, site, items, held);
      cell.querySelector("button").focus();
    });
    shown.append(" ", button);
  } else if (held > items.length) {
    shown.append(` and ${more} more, which ${byId("command") ? "the command above writes" : "are in placement.csv"}`);
  }
  cell.classList.toggle("unfolded", isUnfolded);
  cell.replaceChildren(shown);
}

// Gives the same bytes as `cachopt pick --out`.
function saveChosen() {
  const rows = placements.points[chosen].flatMap((items, site) => items.map((item) =>
    `${placements.sites[site]},${placements.cells[item] ?? placements.items[item]}\r\n`));
  const href = URL.createObjectURL(new Blob(["site,item\r\n", rows.join("")], { type: "text/csv" }));
  element("a", { href, download: `point-${chosen + 1}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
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

function show(index, remark = "") {
  chosen = index;
  document.querySelectorAll(".marker").forEach((marker, panel) => {
    const [x, y] = data.spots[panel][index];
    Object.assign(marker.style, { left: 100 * x + "%", top: 100 * y + "%" });
  });
  const number = index + 1, command = `cachopt pick result.json --point ${number}`;
  const position = `point ${number} of ${data.points.length}${index === data.start ? ", the knee" : ""}`;
  byId("choice").value = byId("point").value = number;
  byId("choice").setAttribute("aria-valuetext", position);
  byId("position").textContent = position;
  byId("remark").textContent = remark;
  byId("command").textContent = `${command} --out point-${number}.csv`;
  byId("report-command").textContent = `${command} --report point-${number}`;
  if (byId("number")) byId("number").textContent = number;
  showFigures(index);
  if (byId("cells")) paintPlacement(data.points[index]);
}

function rememberChosen() {
  clearTimeout(addressTimer);
  history.replaceState(null, "", `#point=${chosen + 1}`);
}

function clearLimits() {
  limitFields.forEach((field) => { field.value = ""; });
}

function choose(index, remark) {
  if (!remark) clearLimits();
  show(Math.min(Math.max(index, 0), data.points.length - 1), remark);
  rememberChosen();
}

function showNumber(text, then) {
  const number = Number(text);
  if (Number.isInteger(number) && number >= 1 && number <= data.points.length) return then(number - 1);
  show(chosen, `There is no point ${text}.`);
}

function showAddressed() {
  const given = /^#point=(.*)$/.exec(location.hash);
  given ? showNumber(given[1], show) : show(data.start);
}

// Reads a number or a percentage. A comma before three digits could mean two things.
function limitIn(text) {
  if (/^\s*[1-9]\d*,\d{3}\b/.test(text)) return NaN;
  const number = text.trim().replace(",", ".").replace(/\s*%$/, "");
  return number ? Number(number) / (text.includes("%") ? 100 : 1) : Infinity;
}

// As `cachopt pick --limit` does.
function chooseByLimits() {
  let within = [...data.points.keys()];
  const limits = limitFields.map((field) => limitIn(field.value));
  if (limits.every((limit) => limit === Infinity)) return show(chosen);
  for (const [at, { name, values, is_share }] of data.objectives.entries()) {
    const limit = limits[at];
    if (limit === Infinity) continue;
    if (Number.isNaN(limit) || (is_share && (limit < 0 || limit > 1))) {
      const wanted = is_share ? "from 0 to 1, or one such as 20%" : "as a plain number, such as 2.5";
      return show(chosen, `Give a limit on ${name} ${wanted}.`);
    }
    const least = within.reduce((lowest, index) => Math.min(lowest, values[index]), Infinity);
    within = within.filter((index) => values[index] <= limit + Math.abs(limit) * 1e-11);
    if (!within.length) {
      return show(chosen, `No point keeps that limit; the least ${name} is ${least.toPrecision(6)}.`);
    }
  }
  const { name, values } = data.objectives.at(limits.indexOf(Infinity));
  const best = within.reduce((one, other) => values[other] < values[one] ? other : one);
  const given = limits.filter(Number.isFinite).length > 1 ? "those limits" : "that limit";
  choose(best, `It has the least ${name} within ${given}.`);
}

function chooseNearest(event) {
  const box = event.target.getBoundingClientRect();
  const distances = data.spots.flat().map(([x, y]) =>
    Math.hypot(box.left + x * box.width - event.clientX, box.top + y * box.height - event.clientY));
  choose(distances.indexOf(distances.reduce((a, b) => Math.min(a, b))) % data.points.length);
}

if (data.points.length > 1) {
  const on = (id, type, act) => byId(id)?.addEventListener(type, act);
  on("choice", "input", (event) => {
    clearLimits();
    show(event.target.value - 1);
    // Browsers refuse to change the address many times a second.
    clearTimeout(addressTimer);
    addressTimer = setTimeout(rememberChosen, 200);
  });
  on("choice", "change", (event) => choose(event.target.value - 1));
  on("point", "change", (event) => showNumber(event.target.value, choose));
  on("before", "click", () => choose(chosen - 1));
  on("after", "click", () => choose(chosen + 1));
  on("knee", "click", () => choose(data.start));
  limitFields.forEach((field) => field.addEventListener("change", chooseByLimits));
  on("front", "click", chooseNearest);
  on("save", "click", saveChosen);
  addEventListener("hashchange", showAddressed);
  addEventListener("pageshow", showAddressed);
  showAddressed();
} else {
  showFigures(0);
}
