// Draws each figure from the JSON beside it, in the look that all pages share.
"use strict";

const DAY = 86400000;
const NARROW_PX = 400;
const LEGEND_LINE_PX = 19;
const AXIS = {
  gridcolor: "#e8eaee",
  zerolinecolor: "#cfd3da",
  linecolor: "#cfd3da",
  automargin: true,
  ticklabelstandoff: 4,
  title: { font: { size: 13 }, standoff: 8 },
};
// Dates as ISO 8601 writes them.
const DATES = [
  { dtickrange: [null, 59999], value: "%H:%M:%S\n%Y-%m-%d" },
  { dtickrange: [60000, DAY - 1], value: "%H:%M\n%Y-%m-%d" },
  { dtickrange: [DAY, 27 * DAY], value: "%Y-%m-%d" },
  { dtickrange: [28 * DAY, null], value: "%Y-%m" },
];
const LOOK = {
  font: { family: "system-ui, sans-serif", size: 12, color: "#23272f" },
  margin: { l: 60, r: 16, t: 12, b: 44 },
  paper_bgcolor: "rgba(0,0,0,0)",
  plot_bgcolor: "rgba(0,0,0,0)",
  legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
  hoverlabel: { namelength: -1 },
  xaxis: AXIS,
  yaxis: { ...AXIS, exponentformat: "power", minorloglabels: "complete" },
};

// A chart that fetches its detail has no first view to return to: it zooms out to everything.
function configFor({ dataset: { source } }) {
  return {
    responsive: true,
    displayModeBar: false, // it would cover data: the tools stand beside the title instead
    showTips: false,
    doubleClick: source ? "autosize" : "reset+autosize",
  };
}

// On a phone a legend has a line for each name. Long names are wrapped, and the chart grows by as much.
function makeRoomForLegend(chart, { data, layout }) {
  const listed = data.filter((trace) => trace.showlegend !== false && !trace.z);
  if (chart.clientWidth > NARROW_PX || !(layout.showlegend ?? listed.length > 1) || listed[0]?.orientation) return;
  for (const trace of listed) trace.name = trace.name?.replace(/(?=.{37})(.{1,36}) /g, "$1<br>");
  const lines = listed.reduce((sum, { name }) => sum + (name ?? "").split("<br>").length, 0);
  chart.dataset.height ??= chart.clientHeight;
  chart.style.height = `${Number(chart.dataset.height) + LEGEND_LINE_PX * Math.min(lines - 2, 10)}px`;
}

function draw(chart) {
  if (chart.dataset.drawn || chart.closest("details:not([open])")) return;
  chart.dataset.drawn = "yes";
  const figure = JSON.parse(chart.nextElementSibling.textContent);
  if (figure.layout.xaxis?.type === "date") {
    Object.assign(figure.layout.xaxis, { tickformatstops: DATES, hoverformat: "%Y-%m-%d %H:%M" });
  }
  if (figure.layout.yaxis?.type === "log") figure.layout.yaxis.tickformat ??= "~g";
  if (chart.clientWidth <= NARROW_PX && figure.layout.xaxis?.type === "date") figure.layout.xaxis.nticks ??= 3;
  makeRoomForLegend(chart, figure);
  // On a touch screen, a finger on a chart must still scroll the page.
  if (matchMedia("(pointer: coarse)").matches && !chart.dataset.source) figure.layout.dragmode = false;
  Plotly.newPlot(chart, figure.data, { template: { layout: LOOK }, ...figure.layout }, configFor(chart));
  chart.on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.includes(".range["))) chart.closest("figure").dataset.zoomed = "";
  });
  chart.dispatchEvent(new Event("drawn", { bubbles: true }));
}

function zoomOut(chart) {
  delete chart.closest("figure").dataset.zoomed;
  if (chart.dataset.source) return Plotly.relayout(chart, { "xaxis.autorange": true });
  delete chart.dataset.drawn;
  Plotly.purge(chart);
  draw(chart);
  chart.closest("figure").querySelector("[data-tool=svg]").focus(); // its own button is gone
}

document.addEventListener("click", ({ target }) => {
  if (target.dataset.tool === "reset") zoomOut(target.closest("figure").querySelector(".chart"));
});

// One at a time, so that the top of a long page can be read at once.
async function drawAll(within) {
  for (const chart of within.querySelectorAll(".chart")) {
    draw(chart);
    await new Promise((resume) => setTimeout(resume));
  }
}

for (const folded of document.querySelectorAll("details")) {
  folded.addEventListener("toggle", () => drawAll(folded));
}
window.addEventListener("beforeprint", () => {
  document.querySelectorAll("details").forEach((folded) => (folded.open = true));
  for (const chart of document.querySelectorAll(".chart")) {
    draw(chart);
    // Plotly cannot redraw for the paper's width in time, so the drawing is scaled to it.
    const box = `0 0 ${chart.clientWidth} ${chart.clientHeight}`;
    chart.style.setProperty("--shape", chart.clientWidth / chart.clientHeight);
    chart.querySelectorAll(".main-svg").forEach((svg) => svg.setAttribute("viewBox", box));
  }
});
window.addEventListener("afterprint", () => {
  document.querySelectorAll(".main-svg").forEach((svg) => svg.removeAttribute("viewBox"));
});
document.addEventListener("DOMContentLoaded", () => drawAll(document));

// A message from the server, with its `code` set as code.
function say(element, message) {
  const code = (textContent) => Object.assign(document.createElement("code"), { textContent });
  element.replaceChildren(...message.split(/`([^`\n]+)`/).map((part, n) => (n % 2 ? code(part) : part)).filter(Boolean));
}

// If `serve` has died, nobody is left to write on the page that it is old.
for (const notice of document.querySelectorAll("[data-fresh-until]")) {
  const check = () => {
    notice.hidden = Date.now() < Date.parse(notice.dataset.freshUntil);
    document.querySelector(".lead.good")?.toggleAttribute("hidden", !notice.hidden);
  };
  check();
  setInterval(check, 10_000);
}
