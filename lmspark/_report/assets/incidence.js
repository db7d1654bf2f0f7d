// Cumulative incidence: every dataset in one chart.

function drawIncidence(curves) {
  const traces = curves.map(({ name, points, colour, dash, symbol }) => ({
    name: legendName(name),
    x: points.map((point) => point.step),
    y: points.map((point) => point.incidence),
    text: points.map(
      (point) =>
        `${legendName(name)}<br>${data.time.step} ${point.step} (${point.month})<br>${percent(point.incidence)}`,
    ),
    hoverinfo: "text",
    mode: "lines+markers",
    line: { color: colour, dash, width: name === "original" ? 3 : 1.5 },
    marker: { symbol, size: 7, maxdisplayed: 10 },
  }));
  return draw(byId("incidence-chart"), traces, {
    xaxis: monthAxis(lastStep(curves)),
    yaxis: { rangemode: "tozero", tickformat: ".3~p" },
    showlegend: true,
  });
}
