// The models' charts: splines, scores by landmark, calibration and projections.

const column = (rows, key) => rows.map((row) => row[key]);
const PARTS = ["fitted", "holdout", "later", "all"];

function series(name, position, rows, x, y, more = {}) {
  const { colour, symbol } = styleOf(position);
  const style = { mode: "lines+markers", line: { color: colour, width: 1.5 }, marker: { symbol, size: 6 } };
  return { name: legendName(name), x: column(rows, x), y: column(rows, y), hoverinfo: "x+y+name", ...style, ...more };
}

function drawSplines(splines, event) {
  byId("splines").querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
  byId("splines").replaceChildren();
  const charts = splines.map(({ name }) => addPanel(byId("splines"), name, "Added to the log-odds or log-hazard, less its mean"));
  return Promise.all(
    splines.map(({ x, y, se }, at) => {
      const edge = (sign) => ({ x, y: y[event].map((value, i) => value + sign * 1.96 * se[event][i]), mode: "lines", line: { width: 0 }, hoverinfo: "skip" });
      const curve = { x, y: y[event], mode: "lines", line: { color: COLOURS[0] }, hoverinfo: "x+y" };
      return draw(charts[at], [edge(-1), { ...edge(1), fill: "tonexty", fillcolor: `${COLOURS[0]}33` }, curve], {});
    }),
  );
}

function drawValidation({ model, event, landmark, within }) {
  const { scores, calibration, projections, observed } = data.models;
  const byPart = (rows, traces) =>
    PARTS.flatMap((part, at) => (where(rows, { part }).length ? traces(part, at + 1, where(rows, { part })) : []));
  const show = (id, traces, xaxis, yaxis = {}) => {
    const message = traces.some(({ y }) => y.some((value) => value != null)) ? "" : "Nothing to show for this choice";
    return draw(byId(id), traces, { xaxis, yaxis, message, showlegend: true });
  };
  const scored = where(scores, { model, event, within });
  const time = { type: "category", categoryarray: [...new Set(column(scored, "landmark"))], nticks: 8, title: { text: "Landmark" } };
  const aucs = byPart(scored, (part, at, rows) => [
    series(part, at, rows, "landmark", "auc", { error_y: { array: rows.map((row) => 1.96 * row.auc_se), thickness: 1, width: 0 } }),
  ]);
  const briers = byPart(scored, (part, at, rows) => [
    series(part, at, rows, "landmark", "brier"),
    series(`${part}, null`, at, rows, "landmark", "null_brier", { mode: "lines", showlegend: false, line: { color: styleOf(at).colour, dash: "dot", width: 1 } }),
  ]);

  const groups = where(calibration, { model, event, landmark, within });
  const top = groups.length ? Math.max(...column(groups, "predicted")) : null;
  const diagonal = { x: [0, top], y: [top && 0, top], mode: "lines", line: { color: "#8a94a3", dash: "dot", width: 1 }, showlegend: false, hoverinfo: "skip" };
  const deciles = byPart(groups, (part, at, rows) => [series(part, at, rows, "predicted", "observed")]);
  const share = (text) => ({ title: { text }, rangemode: "tozero", tickformat: ".3~p" });

  const projected = where(projections, { model, event, landmark });
  const last = Math.max(2, ...column(projected, "month_after_landmark"));
  const curve = (name, at, rows) => series(name, at, rows, "month_after_landmark", "cumulative_incidence");
  const scenarios = [...new Set(column(projected, "scenario"))].map((scenario, at) => curve(scenario, at + 1, where(projected, { scenario })));
  return Promise.all([
    show("auc-chart", aucs, time),
    show("brier-chart", briers, time, { rangemode: "tozero" }),
    show("calibration-chart", [diagonal, ...deciles], share("Predicted"), share("Observed")),
    show("projection-chart", [curve("observed", 0, where(observed, { event, landmark })), ...scenarios], monthAxis(last), share("Cumulative incidence")),
  ]);
}
