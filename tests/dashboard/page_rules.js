// What is wrong with the page as it is laid out now. An empty list means nothing.
() => {
  const faults = [];
  const all = (selector) => [...document.querySelectorAll(selector)].filter((one) => one.checkVisibility());
  const said = (one) => (one.ariaLabel || one.textContent || one.outerHTML).trim().slice(0, 60);
  const width = document.documentElement.clientWidth;

  if (document.documentElement.scrollWidth > width) {
    const beyond = all("main *").filter((one) => one.getBoundingClientRect().right > width + 1);
    faults.push(`wider than the page: ${beyond.slice(0, 2).map(said)}`);
  }
  if (matchMedia("print").matches) {
    for (const table of all(".table")) {
      if (table.scrollWidth > table.clientWidth + 1) faults.push(`cut off in print: ${said(table)}`);
    }
    return [...faults, ...all("main button").map((button) => `a button in print: ${said(button)}`)];
  }
  for (const chart of all(".js-plotly-plot")) {
    const tools = chart.closest("figure")?.querySelector(".chart-tools");
    if (!tools) faults.push(`cannot be saved: ${said(chart)}`);
    else if (chart.querySelector(".modebar-btn") || tools.getBoundingClientRect().bottom > chart.getBoundingClientRect().top + 1) {
      faults.push(`tools over the chart: ${said(chart)}`);
    }
    const { w, h } = chart._fullLayout._size;
    if (w < 140 || h < 40) faults.push(`no room for the data: ${said(chart)}`);
  }
  for (const control of all("a[href], button, input, select, textarea, summary")) {
    const isField = control.matches("input, select, textarea");
    if (!(control.ariaLabel || (isField ? control.labels.length : control.textContent.trim()))) {
      faults.push(`has no name: ${control.outerHTML.slice(0, 80)}`);
    }
    if (control.tabIndex !== 0) faults.push(`out of the keyboard's order: ${said(control)}`);
  }
  for (const table of all(".table")) {
    const scrolls = table.scrollWidth > table.clientWidth + 1;
    if (scrolls && table.tabIndex < 0 && !table.querySelector("input, select, button")) {
      faults.push(`cannot be scrolled by keyboard: ${said(table)}`);
    }
  }
  const texts = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const { data, parentElement } = texts.currentNode;
    if (parentElement.closest("svg, script, textarea") || !parentElement.checkVisibility()) continue;
    if (data.includes("`")) faults.push(`a raw backtick: ${data.slice(0, 80)}`);
    for (const found of data.matchAll(/\d (%|°[CF]|1\/m|(LMH|gfd|bar|psi|min|L)\b)/g)) {
      const figure = new Range();
      figure.setStart(texts.currentNode, found.index);
      figure.setEnd(texts.currentNode, found.index + found[0].length);
      if (new Set([...figure.getClientRects()].map(({ top }) => top)).size > 1) {
        faults.push(`parted from its unit: ${data.slice(0, found.index + 8).slice(-50)}`);
      }
    }
  }
  return faults;
}
