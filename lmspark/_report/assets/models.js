// The models' tables: scores side by side, coefficients, and what each sampler costs.

function showScores({ event, within }) {
  const means = where(data.models.means, { event, within });
  const loansDiffer = means.some((row) => row.loan_set);
  const header = ["Model", "Part", "Landmarks", "Loans with the event", "AUC", "Brier", "Null Brier"];
  if (loansDiffer) header.push("Loan set");
  const rows = means.map((row) => {
    const cells = [row.model, row.part, countText(row.landmarks), countText(row.loans_with_event)];
    cells.push(figure(row.auc), figure(row.brier), figure(row.null_brier));
    if (loansDiffer) cells.push(countText(row.loan_set));
    return cells;
  });
  fillTable(byId("model-scores"), header, rows, 2);
  byId("loan-sets").hidden = !loansDiffer;
}

// `fit` is undefined for a model whose predictions came from another tool.
function showCoefficients(fit, event) {
  const header = ["Term", "Estimate", "SE", "95% interval", "z"];
  const eventIndex = fit ? fit.events.indexOf(event) : -1;
  if (eventIndex < 0) {
    byId("formula").textContent = "This model has no coefficients for this event.";
    fillTable(byId("coefficient-table"), header, []);
    return drawSplines([], eventIndex);
  }
  const fittedOn = fit.rows ? `, on ${thousands(fit.rows)} rows of ${fit.on}` : "";
  byId("formula").textContent = `A ${fit.family}${fittedOn}: ${fit.formula}`;
  const rows = fit.terms.map((term, termIndex) => {
    const estimate = fit.estimates[eventIndex][termIndex];
    const se = fit.errors[eventIndex][termIndex];
    const interval = `${figure(estimate - Z95 * se, 3)} to ${figure(estimate + Z95 * se, 3)}`;
    return [term, figure(estimate), figure(se, 2), interval, figure(estimate / se, 3)];
  });
  fillTable(byId("coefficient-table"), header, rows);
  return drawSplines(fit.splines, eventIndex);
}

// The rows of a table with a column for each fit. The first fit is on the super dataset, and the rest on samples.
function comparisonRows(fits, event, within) {
  const whole = fits[0];
  const eventIndex = whole.events.indexOf(event);
  const estimatesOf = (fit) => fit.estimates[eventIndex];
  const errorsOf = (fit) => fit.errors[eventIndex];
  const inWholeErrors = (values) => values.map((value, term) => value / errorsOf(whole)[term]);
  const offBy = (fit) => {
    const distances = inWholeErrors(estimatesOf(fit).map((value, term) => value - estimatesOf(whole)[term]));
    return Math.sqrt(mean(distances.map((distance) => distance * distance)));
  };
  const scoresOf = (fit) => where(data.models.means, { model: fit.name, event, within });
  const row = (label, cellOf) => [label, ...fits.map(cellOf)];
  const scoreRow = (label, part, key) =>
    row(`${label}, ${part}`, (fit) => figure(where(scoresOf(fit), { part })[0]?.[key]));

  const rows = [
    row("Rows", (fit) => thousands(fit.rows)),
    row("Off by", (fit) => figure(offBy(fit), 2)),
    row("Errors", (fit) => `× ${figure(mean(inWholeErrors(errorsOf(fit))), 3)}`),
  ];
  for (const { part } of scoresOf(whole)) {
    rows.push(scoreRow("AUC", part, "auc"), scoreRow("Brier", part, "brier"));
  }
  for (const score of scoresOf(whole)) {
    if (score.loan_set) rows.push(scoreRow("Loan set", score.part, "loan_set"));
  }
  whole.terms.forEach((name, term) => {
    rows.push(row(name, (fit) => `${figure(estimatesOf(fit)[term])} ± ${figure(errorsOf(fit)[term], 2)}`));
  });
  return rows;
}

function showComparisons({ event, within }) {
  byId("comparisons").replaceChildren();
  for (const names of data.models.comparisons) {
    const fits = names.map((name) => where(data.models.fits, { name })[0]);
    if (!fits[0].events.includes(event)) continue;
    const card = append(byId("comparisons"), "div", "", "card scroll spaced");
    const header = ["", ...fits.map((fit) => `${fit.name}, on ${fit.on}`)];
    fillTable(append(card, "table"), header, comparisonRows(fits, event, within));
  }
}

// Fills each section that the page has, for what is chosen in the pickers.
function showModels() {
  const { names, events, landmarks, within, fits } = data.models;
  const selected = (values, id) => values[byId(id).selectedIndex];
  const chosen = {
    model: selected(names, "model"),
    event: selected(events, "model-event"),
    landmark: selected(landmarks, "model-landmark"),
    within: selected(within, "within"),
  };
  if (byId("model-scores")) showScores(chosen);
  if (byId("comparisons")) showComparisons(chosen);
  return Promise.all([
    byId("coefficients") && showCoefficients(where(fits, { name: chosen.model })[0], chosen.event),
    byId("validation") && drawValidation(chosen),
  ]);
}
