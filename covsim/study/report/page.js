// Every table sorts by a click on a heading. Those marked data-filter also get a search box and a menu for each setting.

const element = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};

function makeSortable(table) {
  const body = table.tBodies[0], rows = [...body.rows], headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    heading.replaceChildren(element("button", { type: "button" }, heading.textContent));
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((each) => each.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const text = (row) => row.cells[column].textContent;
      const filled = rows.filter(text), numeric = filled.every((row) => !Number.isNaN(parseFloat(text(row))));
      const order = (a, b) => (numeric && parseFloat(a) - parseFloat(b)) || a.localeCompare(b, "en", { numeric: true });
      filled.sort((a, b) => sign * order(text(a), text(b)));
      body.append(...filled, ...rows.filter((row) => !text(row))); // blanks come last either way
    });
  });
}

function makeFilterable(table) {
  const rows = [...table.tBodies[0].rows];
  const cells = rows.map((row) => [...row.cells].map((cell) => cell.textContent));
  const search = element("input", { type: "search", placeholder: "Filter rows", ariaLabel: "Filter rows" });
  const count = element("output", {}), controls = element("div", { className: "controls" }, search), menus = [];
  [...table.tHead.rows[0].cells].forEach((heading, column) => {
    const values = [...new Set(cells.map((row) => row[column]))];
    if (heading.className === "n" || values.length < 2 || values.length > 40 || heading.textContent === "scenario") return;
    const menu = element("select", {}, new Option("all"), ...values.map((value) => new Option(value || "unused")));
    menus.push((row) => !menu.selectedIndex || row[column] === values[menu.selectedIndex - 1]);
    controls.append(element("label", {}, heading.textContent + " ", menu));
  });
  const update = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    rows.forEach((row, place) => {
      const text = cells[place].join(" ").toLowerCase();
      row.hidden = !(words.every((word) => text.includes(word)) && menus.every((keeps) => keeps(cells[place])));
    });
    count.value = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
  };
  controls.append(count);
  for (const event of ["input", "change"]) controls.addEventListener(event, update);
  table.parentElement.before(controls);
  update();
}

document.querySelectorAll("table").forEach(makeSortable);
document.querySelectorAll("table[data-filter]").forEach(makeFilterable);
