// Helpers for lists of rows, and for showing them as HTML tables.

// A missing number is shown as an empty cell.
const figure = (number, digits = 4) => (number == null ? "" : String(Number(number.toPrecision(digits))));
const countText = (number) => (number == null ? "" : thousands(number));

const mean = (numbers) => numbers.reduce((sum, number) => sum + number, 0) / numbers.length;
const column = (rows, key) => rows.map((row) => row[key]);
const distinct = (rows, key) => [...new Set(column(rows, key))];

// The rows that have every value in `wanted`.
function where(rows, wanted) {
  return rows.filter((row) => Object.entries(wanted).every(([key, value]) => row[key] === value));
}

// Replaces a table's contents. The first `textColumns` columns are text, and the rest numbers.
function fillTable(table, header, rows, textColumns = 1) {
  table.replaceChildren();
  const classOf = (position) => (position < textColumns ? "" : "number");
  const head = append(append(table, "thead"), "tr");
  header.forEach((name, position) => append(head, "th", name, classOf(position)));
  const body = append(table, "tbody");
  for (const cells of rows) {
    const row = append(body, "tr");
    cells.forEach((cell, position) => append(row, "td", cell, classOf(position)));
  }
}
