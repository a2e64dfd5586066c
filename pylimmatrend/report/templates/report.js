"use strict";
// Users' text reaches the page only through textContent and title.

const data = JSON.parse(document.getElementById("data").textContent);
const [ids, ...annotations] = data.features;
const collator = new Intl.Collator("en", { numeric: true });
const counted = (count) => count.toLocaleString("en");

/** A table's rows, each with its cells and the text that a search looks in. */
function unpack(packed, headings) {
  const words = headings.map((heading) => JSON.parse(heading.dataset.words ?? "null"));
  return packed.split(";").map((record) => {
    const [feature, ...values] = record.split(",");
    const notes = annotations.map((column) => column[feature]);
    const shown = values.map((value, at) => words[at + 1]?.[value] ?? value);
    return {
      cells: [ids[feature], ...shown, ...notes],
      text: [ids[feature], ...notes].join("\n").toLowerCase(),
    };
  });
}

/** Keeps the order of numbers, even of a p-value such as 1e-400 that a double cannot hold. */
function numericKey(cell) {
  const [mantissa, exponent = 0] = cell.replace("<", "").split("e").map(Number.parseFloat);
  const size = Math.log10(Math.abs(mantissa)) + exponent;
  return mantissa === 0 ? 0 : Math.sign(mantissa) * (size + 1e7);
}

/** Ties keep their order, and empty cells come last either way. */
function sorted(rows, column, numeric, direction) {
  const filled = rows.filter((row) => row.cells[column] !== "");
  const keyed = filled.map((row) => [numeric ? numericKey(row.cells[column]) : row.cells[column], row]);
  const compare = numeric ? (a, b) => a - b : collator.compare;
  keyed.sort((a, b) => direction * compare(a[0], b[0]));
  return keyed.map((pair) => pair[1]).concat(rows.filter((row) => row.cells[column] === ""));
}

function activate(browser) {
  const part = (selector) => browser.querySelector(selector);
  const headings = [...browser.querySelectorAll("th")];
  const filters = [...browser.querySelectorAll("select")];
  const rows = unpack(data[browser.dataset.kind][browser.dataset.index], headings);
  let [ordered, matching, start, length] = [rows, rows, 0, data.pageRows];

  function show() {
    const lines = matching.slice(start, start + length).map((row) => {
      const line = document.createElement("tr");
      row.cells.forEach((cell, at) => {
        const { className } = headings[at];
        const title = className === "text" ? cell : ""; // a long annotation is clipped
        Object.assign(line.insertCell(), { textContent: cell, className, title });
      });
      return line;
    });
    part("tbody").replaceChildren(...lines);
    const end = start + lines.length;
    const among = matching.length < rows.length ? ` that match, among ${counted(rows.length)}` : "";
    part(".count").textContent = lines.length
      ? `Rows ${counted(start + 1)}–${counted(end)} of ${counted(matching.length)}${among}`
      : `No match among the ${counted(rows.length)} rows of this table`;
    part(".previous").disabled = start === 0;
    part(".next").disabled = part(".more").disabled = end === matching.length;
  }

  function filter() {
    const wanted = part("input").value.trim().toLowerCase();
    const chosen = filters.filter((menu) => menu.value);
    matching = ordered.filter(
      (row) => row.text.includes(wanted) && chosen.every((menu) => row.cells[menu.dataset.column] === menu.value),
    );
    start = 0;
    show();
  }

  headings.forEach((heading, column) => {
    heading.addEventListener("click", () => {
      const ascending = heading.getAttribute("aria-sort") !== "ascending";
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
      ordered = sorted(rows, column, heading.className === "number", ascending ? 1 : -1);
      filter();
    });
  });
  [part("input"), ...filters].forEach((control) => {
    control.addEventListener(control.tagName === "INPUT" ? "input" : "change", filter);
  });
  const moves = {
    ".previous": () => (start = Math.max(0, start - length)),
    ".next": () => (start += length),
    ".more": () => (length *= 4),
  };
  for (const [selector, move] of Object.entries(moves)) {
    part(selector).addEventListener("click", () => {
      move();
      show();
    });
  }
  filter();
}

/** On screen, one contrast shows at a time; on paper, all do. */
function activateContrastMenu(menu) {
  const choose = (id) => {
    menu.value = id;
    document.querySelectorAll(".contrast").forEach((each) => each.classList.toggle("away", each.id !== id));
  };
  menu.addEventListener("change", () => choose(menu.value));
  document.querySelectorAll("#discoveries a").forEach((link) => {
    link.addEventListener("click", () => choose(link.hash.slice(1)));
  });
  const linked = [...menu.options].find((option) => `#${option.value}` === location.hash);
  choose(linked?.value ?? menu.value);
}

async function copyMethods({ target }) {
  const text = document.getElementById("methods-text");
  getSelection().selectAllChildren(text);
  try {
    await navigator.clipboard.writeText(text.innerText);
    target.textContent = "Copied";
  } catch {
    target.textContent = "Selected: now press Ctrl+C or ⌘C";
  }
}

document.querySelectorAll(".browser").forEach(activate);
document.querySelectorAll("#contrast").forEach(activateContrastMenu);
document.getElementById("copy").addEventListener("click", copyMethods);
document.body.classList.add("live");
