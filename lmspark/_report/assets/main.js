// Draws the page, and draws again whatever depends on a control that changed.

function redrawOn(ids, redraw) {
  for (const id of ids) byId(id).addEventListener("change", redraw);
  return redraw();
}

async function showEstimates(data) {
  const curvesAt = await unpackCurves(data);
  const chosen = () => curvesAt(byId("landmark").selectedIndex, byId("event").selectedIndex);
  const panels = addHazardPanels(data.datasets);
  const options = ["shared", "difference", "binomial"];
  await redrawOn(["landmark", "event", ...options], () =>
    drawHazards(panels, chosen(), Object.fromEntries(options.map((id) => [id, byId(id).checked]))),
  );
  await redrawOn(["landmark", "event"], () => drawIncidence(chosen()));

  for (const [id, errors] of [["overall-errors", data.errors], ["segment-errors", data.segmentErrors]]) {
    if (!byId(id)) continue;
    await redrawOn(["event", "horizon"], () => {
      const event = data.events[byId("event").selectedIndex];
      return drawErrors(byId(id), errors, data.datasets, event, Number(byId("horizon").value));
    });
  }
}

async function main() {
  await drawSizes(data.sizes);
  if (data.curves) await showEstimates(data);
  if (data.models) await redrawOn(["model", "model-event", "model-landmark", "within"], showModels);
  document.querySelector("main").setAttribute("aria-busy", "false");
}

main();
