// Hazards: a panel for each dataset, drawn over the original.

function addHazardPanels(datasets) {
  const shown = datasets.length > 1 ? datasets.slice(1) : datasets;
  return shown.map((dataset) => {
    const rows = dataset.rows === null ? null : `${thousands(dataset.rows)} rows`;
    const detail = [dataset.method !== dataset.name && dataset.method, rows].filter(Boolean).join(" · ");
    return { position: datasets.indexOf(dataset), chart: addPanel(byId("hazard-panels"), dataset.name, detail) };
  });
}

// Gives each point its height and its band, less the baseline's hazard in the same month.
function placed(curve, baseline) {
  const points = curve.points.map((point) => {
    const shift = baseline.get(point.step) ?? 0;
    const reach = Z95 * (point.se || 0);
    const low = Math.max(0, point.hazard - reach);
    const high = Math.min(1, point.hazard + reach);
    return { ...point, y: point.hazard - shift, low: low - shift, high: high - shift };
  });
  return { ...curve, points };
}

function describeError(curve, point) {
  if (!curve.sampled) return "";
  if (Number.isNaN(point.se)) return "<br>no sampling error: not random";
  if (curve.method === "balanced") return "<br>exact by construction";
  if (point.hazard === 0 && point.step > 1) return "<br>no event in the sample: error unknown";
  return ` ± ${percent(Z95 * point.se, 2)}`;
}

function hazardLine(curve, width) {
  return {
    name: legendName(curve.name),
    x: curve.points.map((point) => point.step),
    y: curve.points.map((point) => point.y),
    text: curve.points.map(
      (point) =>
        `${legendName(curve.name)}<br>${data.time.step} ${point.step} (${point.month})<br>` +
        `hazard ${percent(point.hazard)}${describeError(curve, point)}`,
    ),
    hoverinfo: "text",
    // Markers tell the dataset from the original without colour, and show a curve of one point.
    mode: curve.name === "original" && curve.points.length > 1 ? "lines" : "lines+markers",
    line: { color: curve.colour, width },
    marker: { size: curve.points.length > 40 ? 3.5 : 6 },
  };
}

// A list of one trace that shades the curve's 95% band, or of none if it has no error. `alpha` is two hex digits.
function band({ points, colour }, alpha) {
  if (!points.some((point) => point.se > 0)) return [];
  const reversed = [...points].reverse();
  const outline = {
    x: [...points, ...reversed].map((point) => point.step),
    y: [...points.map((point) => point.high), ...reversed.map((point) => point.low)],
  };
  return [{ ...outline, mode: "none", fill: "toself", fillcolor: colour + alpha, hoverinfo: "skip" }];
}

function rangeOf(traces) {
  const heights = traces.flatMap((trace) => trace.y);
  const low = heights.reduce((a, b) => Math.min(a, b), 0);
  const high = heights.reduce((a, b) => Math.max(a, b), 0);
  const pad = 0.04 * (high - low) || 0.001;
  return [low - pad, high + pad];
}

function drawHazards(panels, chosenCurves, { shared, difference, binomial }) {
  const baseline = new Map(difference ? chosenCurves[0].points.map((point) => [point.step, point.hazard]) : []);
  const curves = chosenCurves.map((curve) => placed(curve, baseline));
  const original = curves[0];
  const traces = panels.map(({ position }) => {
    const originalBand = binomial ? band(original, "26") : [];
    if (position === 0) return [...originalBand, hazardLine(original, 1.6)];
    const curve = curves[position];
    return [...originalBand, ...band(curve, "45"), hazardLine(original, 1.6), hazardLine(curve, 1)];
  });

  const drawn = panels.map(({ chart, position }, panel) =>
    draw(chart, traces[panel], {
      xaxis: monthAxis(lastStep(curves)),
      yaxis: { range: rangeOf(shared ? traces.flat() : traces[panel]), tickformat: ".3~p" },
      message: curves[position].points.length ? null : "Nobody at risk at this landmark",
    }),
  );
  return Promise.all(drawn);
}
