// The models' tables: scores side by side, coefficients, and what each sampler costs.

const figure = (number, digits = 4) => (number == null ? "" : String(Number(number.toPrecision(digits))));
const mean = (numbers) => numbers.reduce((sum, number) => sum + number, 0) / numbers.length;
const where = (rows, keys) => rows.filter((row) => Object.entries(keys).every(([key, value]) => row[key] === value));

// The first `texts` columns are text, and the rest numbers.
function fillTable(table, header, rows, texts = 1) {
  table.replaceChildren();
  const kind = (at) => (at < texts ? "" : "number");
  const head = append(append(table, "thead"), "tr");
  header.forEach((name, at) => append(head, "th", name, kind(at)));
  const body = append(table, "tbody");
  for (const cells of rows) {
    const row = append(body, "tr");
    cells.forEach((cell, at) => append(row, "td", cell, kind(at)));
  }
}

function showScores({ event, within }) {
  const means = where(data.models.means, { event, within });
  const loansDiffer = means.some((row) => row.loan_set);
  const count = (number) => (number == null ? "" : thousands(number));
  const header = ["Model", "Part", "Landmarks", "Loans with the event", "AUC", "Brier", "Null Brier"];
  if (loansDiffer) header.push("Loan set");
  const rows = means.map((row) => {
    const cells = [row.model, row.part, count(row.landmarks), count(row.loans_with_event)];
    cells.push(figure(row.auc), figure(row.brier), figure(row.null_brier));
    if (loansDiffer) cells.push(count(row.loan_set));
    return cells;
  });
  fillTable(byId("model-scores"), header, rows, 2);
  byId("loan-sets").hidden = !loansDiffer;
}

function showCoefficients(fit, event) {
  const at = fit ? fit.events.indexOf(event) : -1;
  const fitted = fit?.rows ? `, on ${thousands(fit.rows)} rows of ${fit.on}` : "";
  byId("formula").textContent = at < 0 ? "This model has no coefficients for this event." : `A ${fit.family}${fitted}: ${fit.formula}`;
  const rows = (at < 0 ? [] : fit.terms).map((term, column) => {
    const [estimate, se] = [fit.estimates[at][column], fit.errors[at][column]];
    const interval = `${figure(estimate - 1.96 * se, 3)} to ${figure(estimate + 1.96 * se, 3)}`;
    return [term, figure(estimate), figure(se, 2), interval, figure(estimate / se, 3)];
  });
  fillTable(byId("coefficient-table"), ["Term", "Estimate", "SE", "95% interval", "z"], rows);
  return drawSplines(at < 0 ? [] : fit.splines, at);
}

function showComparisons({ event, within }) {
  byId("comparisons").replaceChildren();
  for (const names of data.models.comparisons) {
    const fits = names.map((name) => where(data.models.fits, { name })[0]);
    const [whole, at] = [fits[0], fits[0].events.indexOf(event)];
    if (at < 0) continue;
    const inErrors = (values) => values.map((value, column) => value / whole.errors[at][column]);
    const offBy = (fit) => inErrors(fit.estimates[at].map((value, column) => value - whole.estimates[at][column]));
    const scoresOf = (fit) => where(data.models.means, { model: fit.name, event, within });
    const rows = [
      ["Rows", ...fits.map((fit) => thousands(fit.rows))],
      ["Off by", ...fits.map((fit) => figure(Math.sqrt(mean(offBy(fit).map((z) => z * z))), 2))],
      ["Errors", ...fits.map((fit) => `× ${figure(mean(inErrors(fit.errors[at])), 3)}`)],
      ...scoresOf(whole).flatMap(({ part }) =>
        [["AUC", "auc"], ["Brier", "brier"]].map(([label, key]) => [
          `${label}, ${part}`, ...fits.map((fit) => figure(where(scoresOf(fit), { part })[0]?.[key])),
        ]),
      ),
      ...scoresOf(whole).filter((row) => row.loan_set).map(({ part }) => [
        `Loan set, ${part}`, ...fits.map((fit) => figure(where(scoresOf(fit), { part })[0]?.loan_set)),
      ]),
      ...whole.terms.map((term, column) => [
        term, ...fits.map((fit) => `${figure(fit.estimates[at][column])} ± ${figure(fit.errors[at][column], 2)}`),
      ]),
    ];
    const table = append(append(byId("comparisons"), "div", "", "card scroll spaced"), "table");
    fillTable(table, ["", ...fits.map((fit) => `${fit.name}, on ${fit.on}`)], rows);
  }
}

function showModels() {
  const { names, events, landmarks, within, fits } = data.models;
  const pick = (values, id) => values[byId(id).selectedIndex];
  const chosen = {
    model: pick(names, "model"),
    event: pick(events, "model-event"),
    landmark: pick(landmarks, "model-landmark"),
    within: pick(within, "within"),
  };
  if (byId("model-scores")) showScores(chosen);
  if (byId("comparisons")) showComparisons(chosen);
  return Promise.all([
    byId("coefficients") && showCoefficients(where(fits, { name: chosen.model })[0], chosen.event),
    byId("validation") && drawValidation(chosen),
  ]);
}
