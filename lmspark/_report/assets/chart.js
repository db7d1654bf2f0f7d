"use strict";
// What every chart shares: colours, layout, and the handling of users' text.

// Okabe-Ito, less black (the original's) and yellow (too faint on white). The three lists differ in
// length, so that a colour that comes round again has another dash and marker.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"];
const DASHES = ["dash", "dot", "dashdot", "longdash", "longdashdot"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x", "triangle-down", "star", "cross"];

const Z95 = 1.96; // standard errors on each side of a 95% interval

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const thousands = (number) => number.toLocaleString("en-US");
const percent = (share, digits = 4) => `${Number((100 * share).toPrecision(digits))}%`;

// Plotly reads tags and entities in any label. Names also stay out of its templates, which read %{...}.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Plotly does not wrap a legend entry, and names often differ only at the end.
function legendName(name) {
  const letters = [...name];
  return plain(letters.length > 30 ? [...letters.slice(0, 16), "…", ...letters.slice(-13)].join("") : name);
}

// The style of the dataset, part or scenario at this position. Position 0, the original's, is black.
function styleOf(position) {
  if (position === 0) return { colour: "#000000", dash: "solid", symbol: "circle" };
  const cycle = (list) => list[(position - 1) % list.length];
  return { colour: cycle(COLOURS), dash: cycle(DASHES), symbol: cycle(SYMBOLS) };
}

function append(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

// Adds one of a set of small multiples and returns the element to draw in.
function addPanel(grid, heading, detail) {
  const figure = append(grid, "figure", "", "card");
  const caption = append(figure, "figcaption");
  append(caption, "b", heading);
  append(caption, "small", detail);
  const chart = append(figure, "div", "", "chart");
  chart.setAttribute("role", "img");
  chart.setAttribute("aria-label", `Chart of ${heading}`);
  return chart;
}

// Left alone, Plotly puts ticks between the months of a short curve.
function monthAxis(last) {
  const dtick = [1, 2, 6, 12, 24, 60].find((months) => last / months <= 8);
  const stepName = data.time.step.replace(/./, (letter) => letter.toUpperCase());
  return { title: { text: `${stepName} after landmark` }, range: [0.5, last + 0.5], dtick };
}

// Draws or redraws a chart. A `message` is shown over it, and other keys go to Plotly's layout.
function draw(chart, traces, { xaxis, yaxis, message, ...rest }) {
  // A chart that zooms on drag would stop a finger from scrolling the page.
  const fixedrange = matchMedia("(pointer: coarse)").matches;
  const axis = { gridcolor: "#edf0f3", zerolinecolor: "#c3c9d1", automargin: true, fixedrange };
  const notice = { text: message, xref: "paper", yref: "paper", x: 0.5, y: 0.95, showarrow: false, bgcolor: "#fdf3dc" };
  const layout = {
    font: { family: "system-ui, sans-serif", size: 12, color: "#3d4654" },
    margin: { l: 44, r: 10, t: 10, b: 28 },
    showlegend: false,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "#ffffff", font: { color: "#1c2430" }, align: "left" },
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
    annotations: message ? [notice] : [],
    ...rest,
  };
  return Plotly.react(chart, traces, layout, { displayModeBar: false, responsive: true });
}
