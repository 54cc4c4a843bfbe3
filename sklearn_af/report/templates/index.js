// Sorts and filters each table. Only one page of rows is laid out, which keeps a long table quick.
//
// The address holds each table's order, filters and page, so that a reload or Back restores them.
// A record's page gets them too, and returns them with `at`, its own address. If it adds `go`, the
// record that many rows further on is opened.
"use strict";

const collator = new Intl.Collator("en", { numeric: true });
const asked = new URLSearchParams(location.hash.slice(1));
const state = new URLSearchParams([...asked].filter(([key]) => key.includes(".")));

function valueOf(cell, isNumber) {
  const text = cell.dataset.value ?? cell.textContent;
  return isNumber ? parseFloat(text.replaceAll(",", "")) : text;
}

function setUp(listing) {
  const find = (selector) => listing.querySelector(selector);
  const pageSize = Number(listing.dataset.pageSize);
  const headers = [...listing.querySelectorAll("thead th")];
  const titles = headers.map((header) => header.textContent);
  const isNumber = headers.map((header) => header.dataset.kind === "number");
  const controls = [...listing.querySelectorAll("input, select")];
  const rows = [...find("tbody").children, ...find("template").content.children];
  const linkOf = (row) => rows[row].querySelector("a");
  const reportOf = (row) => linkOf(row)?.getAttribute("href").split("?")[0];
  let [order, matching, page] = [rows.map((_, row) => row), [], 0];

  const get = (name) => state.get(`${listing.id}.${name}`) ?? "";
  function set(name, value) {
    if (value) state.set(`${listing.id}.${name}`, value);
    else state.delete(`${listing.id}.${name}`);
    history.replaceState(null, "", `#${state}`);
  }

  // Reading cells is slow, so each column is read once, when it is first needed.
  const columns = [];
  const column = (at) => (columns[at] ??= rows.map((row) => valueOf(row.cells[at], isNumber[at])));

  function testOf(control) {
    if (control.type === "search") {
      const words = control.value.trim().toLowerCase();
      const texts = isNumber.flatMap((number, at) => (number ? [] : [column(at)]));
      return (row) => texts.some((text) => text[row].toLowerCase().includes(words));
    }
    const values = column(titles.indexOf(control.dataset.column));
    if (control.type !== "number") {
      const pattern = new RegExp(control.value);
      return (row) => pattern.test(values[row]);
    }
    // Division alone would make 1.1% a little more than 0.011.
    const least = Number((control.valueAsNumber / (control.dataset.per ?? 1)).toPrecision(12));
    return (row) => values[row] >= least;
  }

  function filter() {
    const tests = controls.filter((control) => control.value).map(testOf);
    matching = order.filter((row) => tests.every((test) => test(row)));
  }

  function sort() {
    const at = titles.indexOf(get("sort"));
    if (at < 0) return;
    const sign = get("down") ? -1 : 1;
    for (const header of headers) header.removeAttribute("aria-sort");
    headers[at].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const values = column(at);
    const compare = isNumber[at] ? (a, b) => a - b : collator.compare;
    // Unknown values come last in either direction, and equal ones as the file has them.
    const isUnknown = (row) => Number.isNaN(values[row]);
    const byValue = (a, b) => sign * compare(values[a], values[b]);
    order.sort((a, b) => isUnknown(a) - isUnknown(b) || byValue(a, b) || a - b);
  }

  function layOut(first, count) {
    const last = Math.min(first + count, matching.length);
    find("tbody").replaceChildren();
    for (const row of matching.slice(first, last)) find("tbody").append(rows[row]);
    const [from, to, all] = [first + 1, last, matching.length].map((n) => n.toLocaleString("en"));
    find(".count").textContent = last ? `Rows ${from} to ${to} of ${all}` : "No row matches.";
    find(".previous").hidden = first === 0;
    find(".next").hidden = last === matching.length;
  }

  function turnTo(number) {
    page = number > 0 && number * pageSize < matching.length ? number : 0;
    set("page", page);
    layOut(page * pageSize, pageSize);
  }

  // Returns what a record's page needs to lead back here: `top` is its row's place in the window.
  function wayBack(row, top) {
    const reports = matching.filter(linkOf);
    const place = { at: reportOf(row), top, place: reports.indexOf(row) + 1, of: reports.length };
    return new URLSearchParams([...state, ...Object.entries(place)]);
  }

  function leave(event) {
    const row = rows.indexOf(event.target.closest("a")?.closest("tr"));
    if (row < 0) return;
    const way = wayBack(row, Math.round(rows[row].getBoundingClientRect().top));
    linkOf(row).href = `${reportOf(row)}?${way}`;
    history.replaceState(null, "", `#${way}`);
  }

  function comeBack(report, by, top) {
    const reports = matching.filter(linkOf);
    const place = reports.findIndex((row) => reportOf(row) === report);
    if (place < 0) return;
    const [row, other] = [reports[place], reports[place + by]];
    if (by && other !== undefined) {
      location.replace(`${reportOf(other)}?${wayBack(other, top)}`);
      return;
    }
    turnTo(Math.floor(matching.indexOf(row) / pageSize));
    rows[row].classList.add("last-seen");
    window.addEventListener("load", () => {
      linkOf(row).focus({ preventScroll: true });
      window.scrollBy(0, rows[row].getBoundingClientRect().top - top);
    });
  }

  for (const header of headers) {
    header.addEventListener("click", () => {
      set("down", get("sort") === header.textContent && !get("down"));
      set("sort", header.textContent);
      sort();
      filter();
      turnTo(0);
    });
  }
  for (const [button, by] of [[".previous", -1], [".next", 1]]) {
    find(button).addEventListener("click", () => {
      turnTo(page + by);
      listing.scrollIntoView();
    });
  }
  for (const control of controls) {
    control.value = get(control.name);
    // A field also fires "change" as a click on a row leaves it, which must not move that row.
    control.addEventListener(control.matches("select") ? "change" : "input", () => {
      set(control.name, control.value);
      filter();
      turnTo(0);
    });
  }
  for (const type of ["click", "auxclick", "contextmenu"]) {
    find("tbody").addEventListener(type, leave);
  }
  window.addEventListener("beforeprint", () => layOut(0, Infinity));
  window.addEventListener("afterprint", () => turnTo(page));

  find(".controls").hidden = false;
  sort();
  filter();
  turnTo(Math.trunc(get("page")));
  if (asked.has("at")) {
    comeBack(asked.get("at"), Number(asked.get("go")), Number(asked.get("top") ?? innerHeight / 2));
  }
}

document.querySelectorAll(".listing").forEach(setUp);
