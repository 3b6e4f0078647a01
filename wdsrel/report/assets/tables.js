"use strict";
const data = JSON.parse(document.getElementById("data").textContent);

// Users' text only ever enters the page through textContent.
function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function shown(value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "number") return value ?? "";
  const size = Math.abs(value);
  if (size >= 1e4) return Math.round(value).toLocaleString("en");
  if (Number.isInteger(value)) return String(value);
  return size < 1e-4 ? value.toExponential(2) : String(Number(value.toPrecision(5)));
}

function addTable(table, position) {
  const PAGE = 100, collator = new Intl.Collator("en", { numeric: true });
  const box = add(document.getElementById("tables"), "details");
  box.open = position === 0;
  add(box, "summary", `${table.name} (${table.total.toLocaleString("en")})`);
  if (table.total > table.rows.length) {
    add(box, "p", `Only the first ${shown(table.rows.length)} rows are here; the CSV file has all.`);
  }
  const filter = Object.assign(add(box, "input"), { type: "search", placeholder: "Filter" });
  const grid = add(Object.assign(add(box, "div"), { className: "scroll" }), "table");
  const header = add(add(grid, "thead"), "tr"), body = add(grid, "tbody");
  const more = add(box, "button", "Show more");
  let limit = PAGE;

  function draw() {
    const wanted = filter.value.toLowerCase();
    const rows = table.rows.filter(row => !wanted || row.join("\n").toLowerCase().includes(wanted));
    body.replaceChildren();
    for (const row of rows.slice(0, limit)) {
      const line = add(body, "tr");
      for (const cell of row) add(line, "td", shown(cell)).className = typeof cell;
    }
    more.hidden = rows.length <= limit;
  }

  table.columns.forEach((name, column) => {
    const title = add(header, "th", name.replaceAll("_", " "));
    title.onclick = () => {
      const sign = title.getAttribute("aria-sort") === "descending" ? 1 : -1;
      for (const other of header.children) other.removeAttribute("aria-sort");
      title.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      table.rows.sort(({ [column]: a }, { [column]: b }) => {
        if (a === null || b === null) return (a === null) - (b === null);
        return sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
      });
      draw();
    };
  });
  filter.oninput = draw;
  more.onclick = () => { limit *= 4; draw(); };
  draw();
}

data.tables.forEach(addTable);
