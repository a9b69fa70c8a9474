// The editor holds the sheet's text. Each change goes to the server with it, which answers with
// the new text, the page to match, and the plot.
"use strict";

const editor = document.getElementById("editor");
const byId = (id) => document.getElementById(id);
const tool = () => editor.querySelector("[name=tool]:checked")?.value;
const TYPING_PAUSE_MS = 500;
let { text, plot } = JSON.parse(byId("opening").textContent);
let unsent = []; // pairs of a control's name and its values
let answered = []; // those that the page now shows
let turn = Promise.resolve(); // one request at a time, in order
let typing = null; // the control that is being typed in, and its timer
const earlier = [];
const loaded = new Promise((resume) => document.addEventListener("DOMContentLoaded", resume));

async function ask(path, edits) {
  const body = JSON.stringify({ text, version: editor.dataset.version, edits });
  const options = { method: "POST", body, headers: { "Content-Type": "application/json" } };
  const answer = await fetch(location.origin + path + location.search, options);
  const said = await answer.text();
  if (answer.ok) return JSON.parse(said);
  throw new Error(said.startsWith("{") ? JSON.parse(said).error : said);
}

function inTurn(step) {
  editor.ariaBusy = "true";
  const mine = (turn = turn.then(step).catch((error) => {
    const unreachable = "foulwatch does not answer. Start it again: your changes are still on this page.";
    say(byId("refused"), error instanceof TypeError ? unreachable : error.message);
  }));
  mine.then(() => mine === turn && !typing && (editor.ariaBusy = "false"));
}

function change(name, values) {
  unsent.push([name, values]);
  inTurn(async () => {
    if (!unsent.length) return;
    const edits = unsent.slice();
    const answer = await ask("/edit/preview", edits).catch((error) => {
      if (!(error instanceof TypeError)) unsent.splice(0, edits.length); // else they go with the next
      throw error;
    });
    answered = unsent.splice(0, edits.length);
    if (answer.text !== text) earlier.push(text);
    await show(answer);
  });
}

async function show(answer) {
  ({ text, plot } = answer);
  const next = document.createElement("template");
  next.innerHTML = answer.html;
  match(editor, next.content);
  say(byId("refused"), answer.refused);
  byId("back").disabled = !earlier.length;
  await drawPlot();
}

// Makes a node's children like another's in place, so that focus, typing and scrolling survive.
function match(old, next) {
  const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;
  const spare = [...old.childNodes];
  const children = [...next.childNodes].map((wanted) => {
    const at = spare.findIndex((node) => keyOf(node) === keyOf(wanted));
    return at < 0 ? wanted : update(spare.splice(at, 1)[0], wanted);
  });
  spare.forEach((node) => node.remove());
  children.forEach((node, n) => {
    if (node.nodeType === Node.ELEMENT_NODE && node.parentNode === old) {
      // Text makes way for an element that is in order already: moving that would take its focus.
      while (old.childNodes[n] !== node && old.childNodes[n].nodeType !== Node.ELEMENT_NODE) old.childNodes[n].remove();
    }
    if (old.childNodes[n] !== node) old.insertBefore(node, old.childNodes[n] ?? null);
  });
}

function update(node, wanted) {
  if (node.nodeType !== Node.ELEMENT_NODE) return Object.assign(node, { data: wanted.data });
  if ("keep" in node.dataset) return node;
  if ("open" in wanted.dataset && !("open" in node.dataset)) node.open = true; // it has news
  const isControl = node.matches("input:not([type=radio]), select, textarea");
  const [typed, stated] = [node.value, wanted.value];
  const inHand = isControl && node.name === wanted.name && isInHand(node);
  for (const { name } of [...node.attributes]) {
    if (name !== "open" && !wanted.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (name !== "open" && node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  match(node, wanted);
  if (isControl && node.value !== (inHand ? typed : stated)) node.value = inHand ? typed : stated;
  return node;
}

// Whether the page knows a control's value better than the server does.
function isInHand(control) {
  const [first] = document.getElementsByName(control.name);
  const among = (edits) => edits.some(([name]) => name === control.name);
  const unitOfNothing = first !== control && !first.value;
  const stillTyping = control === document.activeElement && control.matches("input") && among(answered);
  return typing?.name === control.name || among(unsent) || stillTyping || unitOfNothing;
}

function send({ name }) {
  if (typing?.name === name) {
    clearTimeout(typing.timer);
    typing = null;
  }
  change(name, [...document.getElementsByName(name)].map((control) => control.value));
}

async function drawPlot() {
  const chart = byId("plot");
  if (!chart) return;
  chart.closest("figure").hidden = !plot;
  if (!plot) return;
  const layout = structuredClone(plot.layout);
  Object.assign(layout, { template: { layout: LOOK }, dragmode: tool() === "zoom" ? "zoom" : "select" });
  if (layout.xaxis.type === "date") layout.xaxis.tickformatstops = DATES;
  chart.style.height = `${layout.height}px`;
  const isNew = !chart.layout;
  await Plotly.react(chart, plot.data, layout, { responsive: true, displayModeBar: false, showTips: false });
  if (!isNew) return;
  chart.on("plotly_selected", (selection) => {
    const name = JSON.stringify(["mark", tool() === "leave out" ? "exclusion" : "phase"]);
    if (selection?.range) change(name, [tool(), ...selection.range.x.map(String)]);
  });
}

editor.addEventListener("input", ({ target }) => {
  if (!target.matches("input:not([type=radio])")) return;
  clearTimeout(typing?.timer);
  typing = { name: target.name, timer: setTimeout(() => send(target), TYPING_PAUSE_MS) };
  editor.ariaBusy = "true";
});
editor.addEventListener("change", ({ target }) => (target.name === "tool" ? inTurn(drawPlot) : send(target)));
// Plotly takes no focus, so what was typed last would be sent after the drag.
editor.addEventListener("pointerdown", ({ target }) => target.closest("#plot") && document.activeElement.blur(), true);
editor.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (button?.name) change(button.name, []);
  if (button?.id === "whole") Plotly.relayout("plot", { "xaxis.autorange": true });
  if (button?.id === "back") {
    inTurn(async () => {
      [text, answered] = [earlier.pop() ?? text, []];
      await show(await ask("/edit/preview", []));
    });
  }
  if (button?.id === "save") {
    button.disabled = true;
    inTurn(async () => {
      const { next } = await ask("/edit/save", unsent).finally(() => (button.disabled = false));
      earlier.length = 0;
      location.assign(next);
      await new Promise(() => {}); // nothing more is sent from this page
    });
  }
});
// The draft of an upload is kept on the server. Other changes exist only here.
window.addEventListener("beforeunload", (event) => {
  if (earlier.length && !new URLSearchParams(location.search).has("upload")) event.preventDefault();
});
window.addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
editor.hidden = false; // only now, for what is typed before this would be lost
inTurn(() => loaded.then(drawPlot));
