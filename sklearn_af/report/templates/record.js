// Zooms the timeline, and shows one strip at a time. Without this script, the page shows them all.
"use strict";

const REACH_PX = 5; // from a click to the change of rhythm or the strip that it means
const END_HANDICAP_PX = 2; // Where a whole episode is a few pixels wide, a click means its onset.
const NARROWEST_S = 30;
const ZOOM_FACTOR = 4;
const TICK_ROOM_PX = 90;
const [MINUTE_S, HOUR_S, DAY_S] = [60, 3600, 86400];
const TICK_STEPS_S = [
  ...[5, 10, 30],
  ...[1, 2, 5, 10, 30].map((minutes) => minutes * MINUTE_S),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR_S),
  ...[1, 2, 5, 10].map((days) => days * DAY_S),
];
const PART_S = 12; // The report of so short a part is one strip.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function least(items, cost) {
  return items.reduce((best, item) => (cost(item) < cost(best) ? item : best), items[0]);
}

// The index sorts and filters the records, so it is asked which one comes next.
function linkToOtherRecords() {
  const list = new URLSearchParams(location.search);
  const [place, count] = [list.get("place"), list.get("of")];
  list.set("at", byId("all").dataset.report);
  byId("all").hash = list;
  for (const [id, by] of Object.entries({ previous: -1, next: 1 })) {
    list.set("go", by);
    byId(id).hash = list;
  }
  byId("previous").hidden = place === "1";
  byId("next").hidden = place !== null && place === count;
  if (place) byId("place").textContent = `Record ${place} of ${count}`;
}

// Times are seconds since the start. `clock` is the start in seconds since midnight, or null.
function writeTime(seconds, hourDigits = 1) {
  const parts = [seconds / HOUR_S, (seconds / MINUTE_S) % 60, seconds % 60].map(Math.floor);
  return parts.map((part, at) => String(part).padStart(at ? 2 : hourDigits, "0")).join(":");
}

function writeMoment(time, clock) {
  const elapsed = `${writeTime(time)} elapsed`;
  if (clock === null) return elapsed;
  const day = Math.floor((clock + time) / DAY_S) + 1;
  return `Day ${day}, ${writeTime((clock + time) % DAY_S, 2)} (${elapsed})`;
}

function writeTick(time, clock, step) {
  if (clock === null) return writeTime(time);
  const sinceMidnight = Math.round(clock + time);
  if (sinceMidnight % DAY_S === 0) return `Day ${sinceMidnight / DAY_S + 1}`;
  return writeTime(sinceMidnight % DAY_S, 2).slice(0, step < MINUTE_S ? undefined : -3);
}

class Timeline {
  constructor(axis) {
    this.axis = axis;
    this.duration = Number(axis.dataset.duration);
    this.clock = JSON.parse(axis.dataset.clock);
    [this.start, this.span] = [0, this.duration];
    this.cursor = null;
  }

  get secondsPerPixel() {
    return this.span / this.axis.getBoundingClientRect().width;
  }

  timeAt(event) {
    const pixels = event.clientX - this.axis.getBoundingClientRect().left;
    return clamp(this.start + pixels * this.secondsPerPixel, 0, this.duration);
  }

  shows(time) {
    return time >= this.start && time <= this.start + this.span;
  }

  view(middle, span) {
    this.span = Math.min(Math.max(span, NARROWEST_S), this.duration);
    this.start = clamp(middle - this.span / 2, 0, this.duration - this.span);
    this.draw();
  }

  zoom(factor) {
    const middle = this.shows(this.cursor) ? this.cursor : this.start + this.span / 2;
    this.view(middle, this.span / factor);
  }

  move(spans) {
    this.view(this.start + (0.5 + spans) * this.span, this.span);
  }

  point(time) {
    this.cursor = time;
    if (this.shows(time)) this.draw();
    else this.view(time, this.span);
  }

  draw() {
    const { start, span, duration, clock } = this;
    const place = (time) => `${(100 * (time - start)) / span}%`;
    for (const lane of this.axis.querySelectorAll("svg")) {
      lane.setAttribute("viewBox", `${start} 0 ${span} ${lane.viewBox.baseVal.height}`);
    }
    // Dots that are small enough for a crowd would be lost where they stand alone.
    this.axis.style.setProperty("--zoomed", span < duration / ZOOM_FACTOR ? "1.3px" : "0px");
    byId("cursor").hidden = !this.shows(this.cursor);
    byId("cursor").style.left = place(this.cursor);
    byId("span").textContent = `${writeMoment(start, clock)} to ${writeMoment(start + span, clock)}`;

    const step = TICK_STEPS_S.find((each) => each >= TICK_ROOM_PX * this.secondsPerPixel) ?? span;
    const first = Math.ceil((start + clock) / step) * step - clock;
    byId("ticks").replaceChildren();
    for (let time = first; time < start + span - step / 4; time += step) {
      const tick = byId("ticks").appendChild(document.createElement("span"));
      tick.textContent = writeTick(time, clock, step);
      tick.style.left = place(time);
    }
    byId("zoom-in").disabled = span <= NARROWEST_S;
    byId("zoom-out").disabled = byId("whole").disabled = span === duration;
    byId("left").disabled = start === 0;
    byId("right").disabled = start === duration - span;
  }
}

// A place is the id of a strip, or "at-" and a time, which may or may not be the id of one.
function setUpViewer(timeline) {
  const strips = [...document.querySelectorAll(".strip")].map((figure) => {
    const { start, stop, time } = figure.dataset;
    return { figure, id: figure.id, start: Number(start), stop: Number(stop), time: Number(time) };
  });
  const inOrder = strips.toSorted((a, b) => a.time - b.time);
  const changes = Object.entries({ onsets: 0, ends: END_HANDICAP_PX }).flatMap(([kind, handicap]) =>
    JSON.parse(timeline.axis.dataset[kind]).map((time) => ({ time, handicap })),
  );
  const placeOf = (time) => `at-${time.toFixed(3)}`;
  const nearestStrip = (time) => least(strips, (strip) => Math.abs(strip.time - time));
  let shown;

  // Returns the strips before and after what is shown, where there are any.
  function neighbours() {
    const at = inOrder.findIndex((strip) => strip.id === shown);
    if (at >= 0) return [inOrder[at - 1], inOrder[at + 1]];
    const isEarlier = (strip) => strip.time < timeline.cursor;
    return [inOrder.findLast(isEarlier), inOrder.find((strip) => !isEarlier(strip))];
  }

  function placeOfClick(time) {
    const pixels = (other) => Math.abs(other - time) / timeline.secondsPerPixel;
    const near = changes.filter((change) => pixels(change.time) <= REACH_PX);
    if (near.length) return placeOf(least(near, (each) => pixels(each.time) + each.handicap).time);
    const gap = (strip) => pixels(clamp(time, strip.start, strip.stop));
    const covering = strips.filter((strip) => gap(strip) === 0);
    const strip = least(covering, (each) => pixels(each.time)) ?? least(strips, gap);
    return gap(strip) <= REACH_PX ? strip.id : placeOf(time);
  }

  function tellOfAbsence(time) {
    const { command, skipped } = byId("command").dataset;
    const start = clamp(time - PART_S / 2, 0, timeline.duration - PART_S) + Number(skipped);
    const part = `--start ${start.toFixed(1)} --stop ${(start + PART_S).toFixed(1)}`;
    byId("command").textContent = `${command} ${part}`;
    byId("moment").textContent = writeMoment(time, timeline.clock);
    byId("nearest").textContent = writeMoment(nearestStrip(time).time, timeline.clock);
    byId("nearest").hash = nearestStrip(time).id;
  }

  function show(place) {
    const time = place.startsWith("at-") ? Number(place.slice(3)) : NaN;
    const isMoment = time >= 0 && time <= timeline.duration;
    const strip = strips.find(({ id }) => id === place) ?? (isMoment ? null : strips[0]);
    shown = strip?.id ?? place;
    for (const each of strips) each.figure.classList.toggle("away", each !== strip);
    for (const link of document.links) link.classList.toggle("shown", link.hash === `#${shown}`);
    byId("absent").hidden = strip !== null;
    byId("beside").hidden = true;
    if (!strip) tellOfAbsence(time);
    timeline.point(strip?.time ?? time);
    [byId("earlier").disabled, byId("later").disabled] = neighbours().map((each) => !each);
  }

  // A reload keeps the strip and the zoom, and Back still leaves the page.
  function remember() {
    const { start, span } = timeline;
    history.replaceState([start + span / 2, span], "", `#${shown}`);
  }

  function act(action) {
    action();
    remember();
    byId("viewer").scrollIntoView();
  }

  const open = (place) => act(() => show(place));
  const step = (side) => open(neighbours()[side]?.id ?? shown);
  const buttons = {
    earlier: () => step(0),
    later: () => step(1),
    "zoom-in": () => act(() => timeline.zoom(ZOOM_FACTOR)),
    "zoom-out": () => act(() => timeline.zoom(1 / ZOOM_FACTOR)),
    whole: () => act(() => timeline.zoom(0)),
    left: () => act(() => timeline.move(-0.5)),
    right: () => act(() => timeline.move(0.5)),
  };
  for (const [id, action] of Object.entries(buttons)) byId(id).addEventListener("click", action);
  for (const hour of document.querySelectorAll("#hours button")) {
    const [start, stop] = [hour.dataset.start, hour.dataset.stop].map(Number);
    hour.addEventListener("click", () => act(() => timeline.view((start + stop) / 2, stop - start)));
  }
  timeline.axis.addEventListener("click", (event) => {
    const time = timeline.timeAt(event);
    open(placeOfClick(time));
    // On the axis of a day, a few pixels are minutes.
    const strip = strips.find(({ id }) => id === shown);
    byId("beside").hidden = !strip || time === clamp(time, strip.start, strip.stop);
    byId("clicked").textContent = writeMoment(time, timeline.clock);
  });
  document.addEventListener("click", (event) => {
    const link = event.target.closest('a[href^="#"], #nearest');
    if (!link) return;
    event.preventDefault();
    open(link.hash.slice(1));
    byId("viewer").focus({ preventScroll: true });
  });
  document.addEventListener("keydown", (event) => {
    const side = ["ArrowLeft", "ArrowRight"].indexOf(event.key);
    const isModified = event.altKey || event.ctrlKey || event.metaKey || event.shiftKey;
    // In a table or a chart that is wider than the window, the keys scroll it.
    if (side < 0 || isModified || event.target.closest(".wide")) return;
    event.preventDefault();
    step(side);
  });
  window.addEventListener("hashchange", () => open(location.hash.slice(1)));
  window.addEventListener("resize", () => timeline.draw());
  window.addEventListener("beforeprint", () => timeline.zoom(0));
  window.addEventListener("afterprint", () => history.state && timeline.view(...history.state));

  const marks = strips.map(({ start, stop }) => `M${start} 0v1H${stop}V0z`);
  document.querySelector("#marks path").setAttribute("d", marks.join(""));
  byId("tools").hidden = false;
  show(location.hash.slice(1));
  if (history.state) timeline.view(...history.state);
  if (location.hash) window.addEventListener("load", () => byId("viewer").scrollIntoView());
}

linkToOtherRecords();
if (byId("axis")) setUpViewer(new Timeline(byId("axis")));
