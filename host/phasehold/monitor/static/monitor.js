// Text from the board only ever goes into textContent.
"use strict";

const element = (id) => document.getElementById(id);
const buttons = [...document.querySelectorAll("nav button")];
const CONFIG = {responsive: true, displayModeBar: false, doubleClick: false, showTips: false};
let followed = "";  // The query of the pressed button.
let zoom = null;    // [start, stop] in seconds, while the user has zoomed in.
let dragging = false;
let request = 0;
let timer;

function make(tag, text, className = "") {
  return Object.assign(document.createElement(tag), {textContent: text, className});
}

function showAlerts(texts) {
  element("alerts").replaceChildren(...texts.map((text) => make("p", text, "note")));
}

function showStatus(view) {
  document.title = `${view.state} · phasehold`;
  element("state").textContent = view.state;
  element("state").style.background = view.colour;
  element("source").textContent = view.source;
  showAlerts(view.alerts);
  element("facts").replaceChildren(...view.facts.map(([label, value]) => {
    const card = make("div", "");
    card.append(make("dt", label), make("dd", value));
    return card;
  }));
}

async function draw(id, figure, adjust) {
  const plot = element(id);
  if (!figure) {
    Plotly.purge(plot);
    return;
  }
  const fresh = !plot.data;
  adjust(figure.layout);
  plot.style.display = "block";
  await Plotly.react(plot, figure.data, figure.layout, CONFIG);
  if (fresh) {
    plot.on("plotly_relayout", (change) => id === "series" && zoomTo(change, plot.layout));
    plot.on("plotly_doubleclick", () => follow(followed));
  }
}

// Only time zooms. The server sends that span in full detail, and each panel rescales to it.
function zoomInTimeOnly(layout) {
  layout.legend.uirevision = "kept";  // A curve that the user hid stays hidden.
  for (const name in layout) {
    if (name.startsWith("yaxis")) layout[name].fixedrange = true;
  }
}

function zoomTo(change, layout) {
  if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) {
    zoom = layout.xaxis.range.map((time) => Math.max(time * layout.meta.time_unit_s, 0));
    refresh();
  }
}

function follow(query) {
  followed = query;
  zoom = null;
  refresh();
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++request;
  const began = performance.now();
  for (const button of buttons) {
    button.setAttribute("aria-pressed", !zoom && button.dataset.query === followed);
  }
  const query = zoom ? new URLSearchParams({start: zoom[0], stop: zoom[1]}) : followed;
  const view = await fetch(`view?${query}`).then((reply) => reply.json()).catch(() => null);
  if (mine !== request) return;
  // A long history or a slow computer stretches the pause.
  timer = setTimeout(refresh, Math.max(1000, 4 * (performance.now() - began)));
  if (!view) {
    element("state").style.background = "";
    showAlerts(["The monitor is not answering. Is phasehold monitor still running?"]);
    return;
  }
  showStatus(view);
  if (!dragging) {
    await draw("series", view.series, zoomInTimeOnly);
    await draw("adev", view.adev, (layout) => { layout.dragmode = false; });
  }
}

for (const button of buttons) button.onclick = () => follow(button.dataset.query);
element("series").addEventListener("pointerdown", () => { dragging = true; }, true);
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => { dragging = false; }, true);
refresh();
