// Sends dropped, chosen or pasted logs to the inbox, and goes on to their draft or their train.
"use strict";

const [drop, picker, cells, progress] = ["drop", "files", "cells", "progress"].map((id) =>
  document.getElementById(id),
);

async function ask(method, query, body, path = "upload") {
  const answer = await fetch(`${location.origin}/add/${path}?${new URLSearchParams(query)}`, { method, body });
  if (answer.ok) return answer.json();
  const said = await answer.text();
  throw new Error(said.startsWith("{") ? JSON.parse(said).error : said);
}

async function send(files) {
  if (!files.length) return;
  progress.className = "muted";
  try {
    const { upload } = await ask("POST", {});
    let next;
    for (const file of files) {
      // The server would break off such a file, and the browser would not say why.
      if (file.size > picker.dataset.largestMb * 1e6) {
        throw new Error(`${file.name} is over the limit of ${picker.dataset.largestMb} MB, which is file_size_mb in the settings.`);
      }
      progress.textContent = `Sending ${file.name}…`;
      ({ next } = await ask("PUT", { upload, name: file.name, modified: file.lastModified / 1000 }, file));
    }
    progress.textContent = "Reading the logs…";
    const name = picker.dataset.train;
    if (name) ({ next } = await ask("POST", { upload, name }, null, "later"));
    location.assign(next);
  } catch (error) {
    progress.className = "bad";
    say(progress, error instanceof TypeError ? "The logs could not be sent. Drop files, not a folder." : error.message);
  }
  picker.value = "";
}

const sendCells = (text) => text.trim() && send([new File([text.replace(/\r?\n?$/, "\n")], "pasted.tsv")]);

picker.addEventListener("change", () => send([...picker.files]));
document.getElementById("use-cells").addEventListener("click", () => sendCells(cells.value));
// Many thousands of rows would stall the text box, so a pasted table is sent as it comes.
document.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text/plain");
  if (cells.value || !text.trim().includes("\n")) return;
  event.preventDefault();
  sendCells(text);
});
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    drop.classList.toggle("over", kind === "dragover");
    if (kind === "drop") send([...event.dataTransfer.files]);
  });
}
