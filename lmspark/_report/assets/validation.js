// The models' charts: splines, scores by landmark, calibration and projections.

// A part is the loans and landmarks that a score is taken over. Its position here decides its colour.
const PARTS = ["fitted", "holdout", "later", "all"];

// A trace of two keys of `rows`, in the style that `position` has.
function lineTrace(name, position, rows, xKey, yKey, overrides = {}) {
  const { colour, symbol } = styleOf(position);
  return {
    name: legendName(name),
    x: column(rows, xKey),
    y: column(rows, yKey),
    hoverinfo: "x+y+name",
    mode: "lines+markers",
    line: { color: colour, width: 1.5 },
    marker: { symbol, size: 6 },
    ...overrides,
  };
}

// The traces that `tracesOf(part, position, rows)` makes for each part that has rows.
function tracesByPart(rows, tracesOf) {
  return PARTS.flatMap((part, index) => {
    const partRows = where(rows, { part });
    return partRows.length ? tracesOf(part, index + 1, partRows) : [];
  });
}

// One spline's curve for one event, in a band of 95%.
function splineTraces({ x, y, se }, eventIndex) {
  const edge = (sign) => ({
    x,
    y: y[eventIndex].map((value, point) => value + sign * Z95 * se[eventIndex][point]),
    mode: "lines",
    line: { width: 0 },
    hoverinfo: "skip",
  });
  const upperEdge = { ...edge(1), fill: "tonexty", fillcolor: `${COLOURS[0]}33` };
  const curve = { x, y: y[eventIndex], mode: "lines", line: { color: COLOURS[0] }, hoverinfo: "x+y" };
  return [edge(-1), upperEdge, curve];
}

function drawSplines(splines, eventIndex) {
  const grid = byId("splines");
  grid.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
  grid.replaceChildren();
  const charts = splines.map(({ name }) => addPanel(grid, name, "Added to the log-odds or log-hazard, less its mean"));
  return Promise.all(splines.map((spline, index) => draw(charts[index], splineTraces(spline, eventIndex), {})));
}

function drawModelChart(id, traces, xaxis, yaxis = {}) {
  const hasValues = traces.some(({ y }) => y.some((value) => value != null));
  const message = hasValues ? "" : "Nothing to show for this choice";
  return draw(byId(id), traces, { xaxis, yaxis, message, showlegend: true });
}

const shareAxis = (text) => ({ title: { text }, rangemode: "tozero", tickformat: ".3~p" });

function landmarkAxis(scores) {
  return { type: "category", categoryarray: distinct(scores, "landmark"), nticks: 8, title: { text: "Landmark" } };
}

function drawAucs(scores) {
  const traces = tracesByPart(scores, (part, position, rows) => {
    const intervals = { array: rows.map((row) => Z95 * row.auc_se), thickness: 1, width: 0 };
    return [lineTrace(part, position, rows, "landmark", "auc", { error_y: intervals })];
  });
  return drawModelChart("auc-chart", traces, landmarkAxis(scores));
}

function drawBrierScores(scores) {
  const traces = tracesByPart(scores, (part, position, rows) => {
    const line = { color: styleOf(position).colour, dash: "dot", width: 1 };
    return [
      lineTrace(part, position, rows, "landmark", "brier"),
      lineTrace(`${part}, null`, position, rows, "landmark", "null_brier", { mode: "lines", showlegend: false, line }),
    ];
  });
  return drawModelChart("brier-chart", traces, landmarkAxis(scores), { rangemode: "tozero" });
}

function drawCalibration(deciles) {
  const highest = deciles.length ? Math.max(...column(deciles, "predicted")) : null;
  const diagonal = {
    x: [0, highest],
    y: highest === null ? [null, null] : [0, highest],
    mode: "lines",
    line: { color: "#8a94a3", dash: "dot", width: 1 },
    showlegend: false,
    hoverinfo: "skip",
  };
  const traces = tracesByPart(deciles, (part, position, rows) => [
    lineTrace(part, position, rows, "predicted", "observed"),
  ]);
  return drawModelChart("calibration-chart", [diagonal, ...traces], shareAxis("Predicted"), shareAxis("Observed"));
}

function drawProjections(projected, observed) {
  const curve = (name, position, rows) =>
    lineTrace(name, position, rows, "month_after_landmark", "cumulative_incidence");
  const scenarios = distinct(projected, "scenario").map((scenario, index) =>
    curve(scenario, index + 1, where(projected, { scenario })),
  );
  const traces = [curve("observed", 0, observed), ...scenarios];
  const lastMonth = Math.max(2, ...column(projected, "month_after_landmark"));
  return drawModelChart("projection-chart", traces, monthAxis(lastMonth), shareAxis("Cumulative incidence"));
}

function drawValidation({ model, event, landmark, within }) {
  const { scores, calibration, projections, observed } = data.models;
  const chosenScores = where(scores, { model, event, within });
  return Promise.all([
    drawAucs(chosenScores),
    drawBrierScores(chosenScores),
    drawCalibration(where(calibration, { model, event, landmark, within })),
    drawProjections(where(projections, { model, event, landmark }), where(observed, { event, landmark })),
  ]);
}
