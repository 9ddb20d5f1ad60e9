"use strict";
// Sorts and searches the table, and draws the pictures. Names reach the page only as text, never as HTML.

const DAY_MS = 86400000;
const ROW_PX = 16;
const MOST_CANVAS_PX = 16000; // a phone's browser draws nothing on a taller canvas
const LEAST_DATE_GAP_PX = 80;

const byId = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const data = JSON.parse(byId("data").textContent);
const tableBody = byId("plants").tBodies[0];
const dialog = byId("plant");
let openPlant = null;

for (const plant of data.plants) {
  for (const series of ["produced", "expected", "lostShare"]) {
    const bytes = Uint8Array.from(atob(plant[series]), (letter) => letter.charCodeAt(0));
    plant[series] = Float32Array.from(bytes, (step) => (step > data.steps ? NaN : step / data.steps));
  }
}

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/** Clears a canvas and sizes it for the screen. Its pen then draws in CSS pixels. */
function penOf(canvas, height) {
  const scale = Math.min(devicePixelRatio, MOST_CANVAS_PX / Math.max(height, 1));
  canvas.style.height = `${height}px`;
  canvas.width = canvas.clientWidth * scale;
  canvas.height = height * scale;
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return pen;
}

/** Labels the first days of months, or Mondays if the span is short. */
function drawDates(pen, firstDay, endDay, xOf, y, width) {
  const isShort = endDay - firstDay < 100;
  let free = 0;
  pen.fillStyle = colour("muted");
  for (let day = firstDay; day < endDay; day++) {
    const date = new Date(Date.parse(data.firstDay) + day * DAY_MS);
    const label = date.toISOString().slice(0, isShort ? 10 : 7);
    const isMarked = isShort ? date.getUTCDay() === 1 : date.getUTCDate() === 1;
    if (isMarked && xOf(day) >= free && xOf(day) + pen.measureText(label).width + 3 < width) {
      pen.fillRect(xOf(day), y - 8, 1, 16);
      pen.fillText(label, xOf(day) + 3, y);
      free = xOf(day) + LEAST_DATE_GAP_PX;
    }
  }
}

function shownPlants() {
  return [...tableBody.rows].filter((row) => !row.hidden).map((row) => Number(row.dataset.plant));
}

function drawMap() {
  const shown = shownPlants();
  const pen = penOf(byId("map"), shown.length * ROW_PX);
  const width = byId("map").clientWidth;
  const left = Math.min(150, 0.3 * width);
  const xOf = (day) => left + (day * (width - left)) / data.days;
  const [ink, level, alone, low, out] = ["ink", "level", "alone", "low", "out"].map(colour);
  const lossColours = [low, "#e8873a", "#cf5512", out];
  shown.forEach((number, row) => {
    const plant = data.plants[number];
    const top = row * ROW_PX;
    pen.fillStyle = ink;
    pen.fillText(plant.name, 0, top + ROW_PX / 2);
    pen.clearRect(left - 4, top, width, ROW_PX);
    const paint = (colourOf) => {
      for (let first = 0, day = 1; day <= data.days; day++) {
        if (day < data.days && colourOf(day) === colourOf(first)) continue;
        if (colourOf(first)) {
          pen.fillStyle = colourOf(first);
          pen.fillRect(xOf(first), top + 1, Math.max(xOf(day) - xOf(first), 1), ROW_PX - 2);
        }
        first = day;
      }
    };
    paint((day) => !isNaN(plant.produced[day]) && (isNaN(plant.expected[day]) ? alone : level));
    // Losses come last, so that one day of them shows even where a day is narrower than a pixel.
    paint((day) => lossColours[Math.ceil(plant.lostShare[day] * lossColours.length) - 1]);
  });
  drawDates(penOf(byId("map-dates"), 18), 0, data.days, xOf, 9, width);
}

function drawChart() {
  const { produced, expected, lostShare, mostKwh } = openPlant;
  const [left, top, bottom] = [44, 24, 230];
  const pen = penOf(byId("chart"), bottom + 22);
  const width = byId("chart").clientWidth;
  const end = produced.findLastIndex((share) => !isNaN(share)) + 1;
  if (!end) return;
  const first = Math.max(end - Number(byId("span").value), produced.findIndex((share) => !isNaN(share)));
  const shares = [...produced.slice(first, end), ...expected.slice(first, end)].filter((share) => !isNaN(share));
  const most = Math.max(...shares) || 1;
  const dayPx = (width - left) / (end - first);
  const xOf = (day) => left + (day - first) * dayPx;
  const yOf = (share) => bottom - (share / most) * (bottom - top);
  const [low, accent] = ["low", "accent"].map(colour);

  const decade = 10 ** Math.floor(Math.log10((most * mostKwh) / 5));
  const tickKwh = [1, 2, 5, 10].map((times) => times * decade).find((kwh) => 5 * kwh >= most * mostKwh);
  for (let kwh = 0; kwh <= most * mostKwh; kwh += tickKwh) {
    pen.fillStyle = colour("line");
    pen.fillRect(left, yOf(kwh / mostKwh), width, 1);
    pen.fillStyle = colour("muted");
    pen.fillText(kwh.toLocaleString("en"), 0, yOf(kwh / mostKwh));
  }
  pen.fillText("kWh a day", 0, 8);
  drawDates(pen, first, end, xOf, bottom + 10, width);

  pen.beginPath();
  for (let day = first; day < end; day++) {
    pen.fillStyle = low;
    if (lostShare[day] > 0) pen.fillRect(xOf(day), top, dayPx + 0.5, bottom - top);
    pen.fillStyle = accent;
    pen.fillRect(xOf(day), yOf(produced[day]), dayPx + (dayPx > 4 ? -1 : 0.5), bottom - yOf(produced[day]));
    pen.rect(xOf(day), yOf(expected[day]) - 1, Math.max(dayPx, 1.5), 2); // a canvas ignores NaN
  }
  pen.fillStyle = colour("ink");
  pen.fill();
}

/** The address names the open plant, so that links and the browser's back button work. */
function followAddress() {
  openPlant = data.plants[location.hash.replace("#plant-", "")];
  if (!openPlant) return dialog.close();
  const { name, status, reason, neighbours, notes, events, lostShare } = openPlant;
  const links = neighbours.flatMap((neighbour) => {
    const href = `#plant-${data.plants.findIndex((plant) => plant.name === neighbour)}`;
    return [", ", Object.assign(element("a", neighbour), { href })];
  });
  byId("plant-name").textContent = name;
  byId("plant-reason").replaceChildren(element("b", `${status}. `), reason);
  byId("plant-neighbours").replaceChildren(...(links.length ? ["Neighbours: ", ...links.slice(1)] : []));
  byId("plant-notes").replaceChildren(...notes.map((note) => element("li", note)));
  byId("plant-events").replaceChildren(...events.map(eventRow));
  byId("plant-events").closest("table").hidden = !events.length;
  dialog.querySelector("h3").textContent = events.length ? "Events" : "No events";
  const lastLoss = lostShare.findLastIndex((share) => share > 0);
  byId("span").selectedIndex = 0;
  if (lastLoss >= 0 && lastLoss < data.days - byId("span").value) byId("span").value = "Infinity";
  if (!dialog.open) dialog.showModal();
  drawChart();
}

function eventRow({ title, start, end, lost, evidence }) {
  const row = document.createElement("tr");
  const text = (words) => element("td", words, "text");
  row.append(text(title), text(start), text(end), element("td", lost), text(evidence));
  return row;
}

/** Names go from A up, and figures from the largest down. A figure that is not known always comes last. */
function sortBy(header) {
  const isText = header.classList.contains("text");
  const before = header.getAttribute("aria-sort");
  const isUp = before ? before === "descending" : isText;
  const names = new Intl.Collator(undefined, { numeric: true });
  const rows = [...tableBody.rows].sort((one, other) => {
    const [a, b] = [one, other].map((row) => row.cells[header.cellIndex]);
    if (isText) return (isUp ? 1 : -1) * names.compare(a.textContent, b.textContent);
    return !a.dataset.value - !b.dataset.value || (isUp ? 1 : -1) * (a.dataset.value - b.dataset.value);
  });
  for (const each of header.parentElement.cells) each.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", isUp ? "ascending" : "descending");
  tableBody.append(...rows);
  drawMap();
}

function search() {
  const sought = byId("search").value.trim().toLowerCase();
  for (const row of tableBody.rows) {
    const { name, status } = data.plants[row.dataset.plant];
    row.hidden = !`${name}\n${status}`.toLowerCase().includes(sought);
  }
  drawMap();
}

for (const header of byId("plants").tHead.rows[0].cells) header.addEventListener("click", () => sortBy(header));
byId("search").hidden = false;
byId("search").addEventListener("input", search);
byId("span").addEventListener("change", drawChart);
byId("map").addEventListener("click", (click) => {
  location.hash = `plant-${shownPlants()[Math.floor(click.offsetY / ROW_PX)]}`;
});
dialog.addEventListener("close", () => {
  if (openPlant && !dialog.open) location.hash = "all";
});
addEventListener("hashchange", followAddress);
addEventListener("resize", () => {
  drawMap();
  if (openPlant) drawChart();
});
drawMap();
followAddress();
