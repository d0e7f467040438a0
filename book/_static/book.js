// Shrink an equation that is wider than the page. Past this limit it scrolls instead.
const SMALLEST_MATH = 0.55;

function fitEquations() {
  const blocks = [...document.querySelectorAll(".math:has(mjx-math)")];
  blocks.forEach((block) => { block.style.fontSize = ""; });
  const scales = blocks.map((block) => {
    const container = block.querySelector("mjx-container");
    const [needed, room] = block.matches("div")
      ? [Math.max(block.scrollWidth, container.scrollWidth), block.clientWidth]
      : [block.querySelector("mjx-math").offsetWidth, container.clientWidth];
    return room && needed > room + 1 ? (0.98 * room) / needed : 1;
  });
  blocks.forEach((block, i) => {
    if (scales[i] < 1) block.style.fontSize = `${Math.max(scales[i], SMALLEST_MATH)}em`;
  });
}

// A row this tall, as a share of the page's width, has only a word or two on each line.
const TALLEST_ROW = 0.4;

function isCramped(table) {
  const room = table.parentElement.clientWidth;
  const towers = (row) => row.cells.length > 2 && row.offsetHeight > TALLEST_ROW * room;
  return table.offsetWidth > room + 1 || [...table.rows].some(towers);
}

// A table with too little room shows each row as a card of labelled lines.
function fitTables() {
  for (const table of document.querySelectorAll("article table:has(thead)")) {
    table.classList.remove("stacked");
    if (!isCramped(table)) continue;
    if (!table.querySelector(".column-name")) labelCells(table);
    table.classList.add("stacked");
  }
}

function labelCells(table) {
  const headings = table.tHead.rows[0].cells;
  for (const cell of table.querySelectorAll("tbody td")) {
    // The first cell is the card's title, and needs its heading only if it is a bare number.
    if (cell.cellIndex === 0 && !/^\d+$/.test(cell.textContent.trim())) continue;
    const [name, value] = ["column-name", "column-value"].map((className) =>
      Object.assign(document.createElement("div"), { className }));
    name.append(...headings[cell.cellIndex].cloneNode(true).childNodes);
    cell.classList.toggle("blank", !cell.textContent.trim());
    value.append(...cell.childNodes);
    cell.append(name, value);
  }
}

function fitToPage() {
  fitTables();
  fitEquations();
}

// A line may break after an inline formula, and would strand the comma or suffix that follows it.
function keepPunctuationWithMath() {
  for (const math of document.querySelectorAll("article span.math")) {
    const text = math.nextSibling;
    const marks = text instanceof Text && text.data.match(/^([,.;:?)]+|’s|-\w+)/);
    if (!marks) continue;
    text.splitText(marks[0].length);
    const pair = Object.assign(document.createElement("span"), { className: "unbroken" });
    math.before(pair);
    pair.append(math, text);
  }
}

function filterLedger(form) {
  const rows = [...document.querySelectorAll("table.ledger tbody tr")];
  const choices = [...form.querySelectorAll("select")];
  for (const row of rows) {
    row.hidden = choices.some(({ name, value }) => value && row.dataset[name] !== value);
  }
  const shown = rows.filter((row) => !row.hidden).length;
  form.querySelector("output").value = `${shown} of ${rows.length} entries`;
}

// The theme restores the sidebar's last position, wherever the current page is in it.
function showCurrentPageInSidebar() {
  const sidebar = document.querySelector(".bd-sidebar-primary");
  const link = sidebar?.querySelector("a.current");
  if (!link) return;
  const offset = link.getBoundingClientRect().top - sidebar.getBoundingClientRect().top;
  if (offset < 0 || offset > sidebar.clientHeight * 0.8) {
    sidebar.scrollTop += offset - sidebar.clientHeight / 2;
  }
}

window.addEventListener("load", async () => {
  showCurrentPageInSidebar();
  for (const form of document.querySelectorAll(".ledger-filters")) {
    form.addEventListener("change", () => filterLedger(form));
    filterLedger(form);
  }
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  keepPunctuationWithMath();
  fitToPage();
  let width = window.innerWidth;
  window.addEventListener("resize", () => {
    if (width !== window.innerWidth) fitToPage();
    width = window.innerWidth;
  });
  document.addEventListener("toggle", fitToPage, true);
  // A solution unfolds by a change of class, with no event, and its room is known only then.
  const unfolding = new MutationObserver(fitToPage);
  for (const box of document.querySelectorAll("article .admonition.dropdown")) {
    unfolding.observe(box, { attributeFilter: ["class"] });
  }
  // Typesetting has moved the text since the browser jumped to the anchor.
  document.getElementById(decodeURIComponent(location.hash.slice(1)))?.scrollIntoView();
  document.documentElement.dataset.typeset = "done";
});
