// The size table: a bar chart for each status.

function drawSizes(sizes) {
  const months = sizes.flatMap((series) => series.months).sort().map(Date.parse);
  const day = 24 * 60 * 60 * 1000;
  const range = [months[0] - 20 * day, months.at(-1) + 20 * day];
  // Left alone, Plotly puts ticks on days when there are few months.
  const dtick = range[1] - range[0] < 180 * day ? "M1" : undefined;
  // The grid has to be full before anything is drawn, or the first charts take its whole width.
  const charts = sizes.map(({ status, counts }) =>
    addPanel(byId("size-panels"), status, `${thousands(counts.reduce((sum, count) => sum + count))} rows`),
  );
  const drawn = sizes.map(({ status, months, counts }, position) => {
    const bars = {
      type: "bar",
      x: months,
      y: counts,
      width: 28 * day,
      marker: { color: status === "survival" ? "#7b8594" : COLOURS[0] },
      hovertemplate: "%{x|%Y-%m}: %{y:,}<extra></extra>",
    };
    const xaxis = { type: "date", range, dtick };
    const yaxis = { dtick: Math.max(...counts) < 5 ? 1 : undefined };
    return draw(charts[position], [bars], { xaxis, yaxis, hovermode: "x" });
  });
  return Promise.all(drawn);
}
