// Saves a chart as it is drawn now: as SVG, as PNG, or its points as CSV. Nothing leaves the browser.
"use strict";

const FORMULA = /^\s*[=+\-@]|^[\t\r]/;
const PNG_SCALE = 3;

// Labels were escaped for Plotly.
function plainText(label = "") {
  const signs = { "&lt;": "<", "&gt;": ">", "&amp;": "&", "&#123;": "{" };
  return label.replaceAll("<br>", " ").replace(/&(lt|gt|amp|#123);/g, (escaped) => signs[escaped]);
}

function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const text = plainText(value).replace(/^(\d{4}-\d\d-\d\d)T(?=\d\d:)/, "$1 ");
  const safe = FORMULA.test(text) ? `'${text}` : text; // a spreadsheet must not compute it
  return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

// Each point as an object. A band is drawn as a loop: out along its low edge, and back along its high.
function pointsOf({ name: series, x = [], y = [], z, text, fill, error_x, error_y }) {
  if (z) return y.flatMap((level, row) => x.map((at, column) => ({ series, x: at, y: level, z: z[row][column] })));
  const points = x.map((at, n) => ({
    series,
    x: at,
    y: y[n],
    label: Array.isArray(text) ? text[n] : undefined,
    xError: error_x?.array?.[n],
    yError: error_y?.array?.[n],
  }));
  if (fill !== "toself") return points.filter((point) => point.x != null && point.y != null);
  const edge = (name, part) => part.map((point) => ({ ...point, series: `${series}, ${name}` }));
  const half = points.length / 2;
  return [...edge("low", points.slice(0, half)), ...edge("high", points.slice(half).reverse())];
}

function csvOf({ data, layout }) {
  const titleOf = (axis, otherwise) => axis?.title?.text?.replace(/, logarithmic/, "") || otherwise;
  // A second axis over the first only places marks, such as cleanings. One below it is another panel.
  const hasMarks = Boolean(layout.yaxis2?.overlaying);
  const x = titleOf(layout.xaxis, "Category");
  const y = layout.yaxis2 && !hasMarks ? "Value" : titleOf(layout.yaxis, "Category");
  const valued = (trace) => pointsOf(trace).map((point) => (hasMarks && trace.yaxis === "y2" ? { ...point, y: null } : point));
  const z = titleOf(data.find((trace) => trace.z)?.colorbar, "Value");
  const headings = { series: "Series", x, y, z, xError: `± ${x}`, yError: `± ${y}`, label: "Label" };
  const points = data.filter(({ visible }) => visible !== "legendonly").flatMap(valued);
  const keys = Object.keys(headings).filter((key, n) => n < 3 || points.some((point) => point[key] != null));
  const lines = [headings, ...points].map((point) => keys.map((key) => csvCell(point[key])).join(","));
  // Without the mark, Excel takes UTF-8 for the local code page.
  return new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" });
}

// On white, and at a size fit for a paper even when it is saved from a phone.
async function pictureOf(chart, format) {
  const layout = { ...structuredClone(chart.layout), paper_bgcolor: "#fff" };
  layout.font = { family: "Arial, Helvetica, sans-serif" }; // drawing programs know no "system-ui"
  const size = { width: Math.max(chart.clientWidth, 560), height: chart.clientHeight };
  const options = { format, ...size, scale: format === "png" ? PNG_SCALE : 1, imageDataOnly: true };
  const image = await Plotly.toImage({ data: chart.data, layout }, options);
  const content = format === "svg" ? image : Uint8Array.from(atob(image), (byte) => byte.charCodeAt(0));
  return new Blob([content], { type: format === "svg" ? "image/svg+xml" : "image/png" });
}

async function saveChart(chart, format) {
  const words = `${document.querySelector("h1").textContent} ${chart.ariaLabel}`.toLowerCase();
  const link = document.createElement("a");
  link.download = `${words.match(/[\p{L}\p{N}]+/gu).join("-").slice(0, 120)}.${format}`;
  link.href = URL.createObjectURL(format === "csv" ? csvOf(chart) : await pictureOf(chart, format));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

document.addEventListener("click", ({ target }) => {
  if (!["svg", "png", "csv"].includes(target.dataset.tool)) return;
  const chart = target.closest("figure").querySelector(".js-plotly-plot");
  if (chart) saveChart(chart, target.dataset.tool);
});
