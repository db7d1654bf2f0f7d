// Errors against rows: a chart, and its values as a table.

// Anything smaller is the rounding of sums of weights, and would stretch the axis over ten empty decades.
const NEGLIGIBLE = 1e-12;

function formatError(error) {
  if (error === null) return "–";
  return error < NEGLIGIBLE ? "≈ 0" : error.toExponential(2);
}

// A logarithmic axis has no zero, so negligible errors get a labelled line of their own below the rest.
function errorAxis(errors) {
  const powers = errors.filter((error) => error >= NEGLIGIBLE).map(Math.log10);
  const first = powers.length ? Math.floor(Math.min(...powers)) : 0;
  const last = powers.length ? Math.ceil(Math.max(...powers)) : -1;
  const tickvals = [];
  for (let power = first; power <= last; power++) {
    tickvals.push(10 ** power);
    if (power < last && last - first <= 3) tickvals.push(2 * 10 ** power, 5 * 10 ** power);
  }
  const ticktext = tickvals.map((value) => value.toExponential(0));
  const hasZero = powers.length < errors.length;
  const gap = 0.2 * Math.max(1, last - first);
  const bottom = hasZero ? first - gap : first;
  const zero = 10 ** bottom;
  const yaxis = {
    type: "log",
    title: { text: "Mean MAE" },
    range: [bottom - gap / 2, Math.max(first, last) + gap / 4],
    tickvals: hasZero ? [zero, ...tickvals] : tickvals,
    ticktext: hasZero ? ["≈ 0", ...ticktext] : ticktext,
  };
  const line = { type: "line", xref: "paper", x0: 0, x1: 1, y0: zero, y1: zero, layer: "below" };
  return { yaxis, zero, shapes: hasZero ? [{ ...line, line: { dash: "dot", width: 1, color: "#7b8594" } }] : [] };
}

function fillErrorTable(body, samples) {
  body.replaceChildren();
  for (const sample of samples) {
    const row = append(body, "tr");
    append(row, "th", sample.name).scope = "row";
    const errors = [sample.mae_mean, sample.rmse_mean].map(formatError);
    const counts = [sample.mae_count, sample.missing_months_sum].map(thousands);
    for (const value of [...errors, ...counts]) append(row, "td", value, "number");
  }
}

function drawErrors(card, errors, datasets, event, horizon) {
  const chosen = errors.filter((error) => error.event === event && error.horizon === horizon);
  const samples = datasets.flatMap((dataset, position) =>
    chosen
      .filter((error) => error.dataset === dataset.name)
      .map((error) => ({ ...dataset, ...styleOf(position), ...error })),
  );
  fillErrorTable(card.querySelector("tbody"), samples);

  const plotted = samples.filter((sample) => sample.rows > 0 && sample.mae_mean !== null);
  const { yaxis, zero, shapes } = errorAxis(plotted.map((sample) => sample.mae_mean));
  const traces = plotted.map(({ name, rows, mae_mean: mae, colour, symbol }) => ({
    name: legendName(name),
    x: [rows],
    y: [mae < NEGLIGIBLE ? zero : mae],
    text: [`${legendName(name)}<br>${thousands(rows)} rows<br>MAE ${formatError(mae)}`],
    hoverinfo: "text",
    mode: "markers",
    marker: { color: colour, symbol, size: 13, opacity: 0.9, line: { color: "#1c2430", width: 1 } },
  }));
  const powers = plotted.length ? plotted.map((sample) => Math.log10(sample.rows)) : [0];
  const range = [Math.min(...powers) - 0.35, Math.max(...powers) + 0.35];
  const dtick = range[1] - range[0] < 2.5 ? "D2" : 1;
  return draw(card.querySelector(".chart"), traces, {
    xaxis: { type: "log", title: { text: "Rows" }, range, dtick, tickformat: ",.1~s" },
    yaxis,
    shapes,
    showlegend: true,
    message: plotted.length ? null : "Nothing to compare",
  });
}
