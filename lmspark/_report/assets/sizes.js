// The size table: a bar chart for each status.

const DAY_MILLISECONDS = 24 * 60 * 60 * 1000;

// The distance between ticks. Left alone, Plotly puts ticks between the steps when there are few.
function sizeTicks(range, stepWidth) {
  const { days, byAge } = data.time;
  if (range[1] - range[0] > 6 * stepWidth) return undefined;
  if (byAge || days < 28) return stepWidth;
  return `M${Math.round(days / 30.4)}`;
}

// How Plotly writes a bar's time when it is hovered over.
function timeTemplate() {
  if (data.time.byAge) return "age %{x}";
  return data.time.days < 28 ? "%{x|%Y-%m-%d}" : "%{x|%Y-%m}";
}

function drawSizes(sizes) {
  const { step, days, byAge } = data.time;
  const width = byAge ? 1 : days * DAY_MILLISECONDS;
  const times = sizes.flatMap((series) => series.months).map(byAge ? Number : Date.parse);
  times.sort((a, b) => a - b);
  const range = [times[0] - 0.65 * width, times.at(-1) + 0.65 * width];
  const dtick = sizeTicks(range, width);
  const xaxis = byAge ? { range, dtick, title: { text: `Age in ${step}s` } } : { type: "date", range, dtick };
  // The grid has to be full before anything is drawn, or the first charts take its whole width.
  const charts = sizes.map(({ status, counts }) =>
    addPanel(byId("size-panels"), status, `${thousands(counts.reduce((sum, count) => sum + count))} rows`),
  );
  const drawn = sizes.map(({ status, months, counts }, position) => {
    const bars = {
      type: "bar",
      x: months,
      y: counts,
      width: 0.92 * width,
      marker: { color: status === "survival" ? "#7b8594" : COLOURS[0] },
      hovertemplate: `${timeTemplate()}: %{y:,}<extra></extra>`,
    };
    const yaxis = { dtick: Math.max(...counts) < 5 ? 1 : undefined };
    return draw(charts[position], [bars], { xaxis, yaxis, hovermode: "x" });
  });
  return Promise.all(drawn);
}
