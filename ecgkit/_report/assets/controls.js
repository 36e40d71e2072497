// What is in view, and the controls that change it. The view is kept in the address, for reloads.
const SHORTEST_SECONDS = 1;
const MOST_LEADS_WITH_ALL_TRACES = 3;
const paperWidth = () => byId("traces").clientWidth - GUTTER;
const usualSeconds = () => clamp(Math.round(paperWidth() / 100), 3, 10);
const leadsInView = () => (view.lead === "all" ? report.leads : [report.leads[view.lead]]);
const tracesFor = (leads) => view.traces ?? (leads.length > MOST_LEADS_WITH_ALL_TRACES ? ["cleaned"] : TRACES);
const view = {};
let lastJump = {}; // The last jump to a mark, until the view moves in another way.

function readAddress() {
  const saved = new URLSearchParams(location.hash.slice(1)), number = (name) => parseFloat(saved.get(name));
  const traces = TRACES.filter((trace) => saved.get("show")?.split("-").includes(trace));
  // Small beats start magnified, as with a recorder's 20 mm/mV.
  const squares = Math.max(...report.leads.map((lead) => lead.amplitude / lead.square));
  Object.assign(view, {
    start: number("t") || 0,
    seconds: number("s") || usualSeconds(),
    gain: number("gain") || ([1, 2].find((gain) => gain * squares >= 1.5) ?? 4),
    lead: report.leads[number("lead")] ? number("lead") : "all",
    traces: traces.length ? traces : null,
  });
}

function writeAddress() {
  const saved = new URLSearchParams({ t: short(view.start), s: short(view.seconds), gain: view.gain, lead: view.lead });
  if (view.traces) saved.set("show", view.traces.join("-"));
  try {
    history.replaceState(null, "", `#${saved}`);
  } catch {
    // Browsers refuse it in sandboxed frames, and when a key is held down for long.
  }
}

function outlineNotice() {
  if (view.seconds > LONGEST_DETAIL_SECONDS) return "This is an outline. Zoom in to see the beats.";
  const absent = tilesIn(view.start, view.start + view.seconds).filter((tile) => !storedTiles.has(tile));
  return absent.length ? "The pale blocks are an outline: the report holds no samples there." : "";
}

function draw(message = "") {
  view.seconds = Math.min(Math.max(view.seconds, SHORTEST_SECONDS), report.seconds);
  view.start = clamp(view.start, 0, report.seconds - view.seconds);
  view.gain = clamp(view.gain, 0.25, 8);
  const { start, seconds, gain } = view, leads = leadsInView(), traces = tracesFor(leads), width = paperWidth();
  // At the usual zoom and gain, a large square is square.
  const square = (gain * width) / usualSeconds() / 5;
  byId("traces").innerHTML = leadSvgs(leads, traces, { start, seconds, width, square, step: 1, tallest: 14, mayShrink: 4 }).join("");
  byId("range").textContent = `${clock(start)} to ${clock(start + seconds)} of ${clock(report.seconds)}.`;
  byId("message").textContent = `${message} ${outlineNotice()}`.trim();
  byId("overview").style.cssText = `--left: ${(100 * start) / report.seconds}%; --width: ${(100 * seconds) / report.seconds}%`;
  byId("position").value = start + seconds / 2;
  byId("position").setAttribute("aria-valuetext", clock(start));
  byId("lead").value = view.lead;
  for (const trace of TRACES) byId(`show-${trace}`).checked = traces.includes(trace);
}

function change(changes, message) {
  lastJump = {};
  Object.assign(view, changes);
  draw(message);
  writeAddress();
}

// The anchor is the fraction of the view that stays in place.
function zoom(factor, anchor = view.start ? 0.5 : 0) {
  const seconds = clamp(view.seconds * factor, SHORTEST_SECONDS, report.seconds);
  change({ seconds, start: view.start + anchor * (view.seconds - seconds) });
}

// Seconds from "90", "17:30", "1:02:03", "5 min" or "2 h". NaN from anything else.
function parseTime(text) {
  const [, numbers, unit] = text.trim().toLowerCase().replace(",", ".").match(/^((?:\d+:){0,2}\d+(?:\.\d*)?)\s*(s|m|min|h)?$/) ?? [];
  if (!numbers) return NaN;
  const parts = numbers.split(":").map(Number), factor = { m: 60, min: 60, h: 3600 }[unit] ?? 1;
  return parts.reduce((total, part) => 60 * total + part) * Math.max(1, factor / 60 ** (parts.length - 1));
}

function goToTyped(event) {
  event.preventDefault();
  const time = parseTime(byId("time").value);
  if (Number.isNaN(time)) draw("Type a time such as 90, 17:30 or 1:02:03.");
  else if (time > report.seconds) draw(`That is past the end, which is at ${clock(report.seconds)}.`);
  else change({ start: time, seconds: view.seconds > LONGEST_DETAIL_SECONDS ? usualSeconds() : view.seconds });
}

function isWanted(mark) {
  return (view.lead === "all" || mark.lead === view.lead) && (mark.level === UNUSABLE || !byId("only-unusable").checked);
}

function showMark(mark, time, introduction) {
  const seconds = Math.min(view.seconds, 60), tile = Math.floor((time + 1) / tileSeconds);
  let start = time - Math.min(1, seconds / 5);
  if (byId("excerpts") && storedTiles.has(tile)) start = clamp(start, tile * tileSeconds, (tile + 1) * tileSeconds - seconds);
  change({ start, seconds }, `${introduction}${report.leads[mark.lead].name} from ${clock(mark.start)} to ${clock(mark.stop)} is ${mark.text}.`);
}

function stepMark(direction) {
  const from = lastJump.time ?? view.start - 0.001, wanted = marks.filter(isWanted);
  const found = direction > 0 ? wanted.find((mark) => mark.start > from) : wanted.findLast((mark) => mark.start < from);
  if (!found) return draw(`There is no ${direction > 0 ? "later" : "earlier"} mark.`);
  const together = wanted.filter((mark) => mark.start === found.start);
  showMark(together.find((mark) => mark.level === UNUSABLE) ?? together[0], found.start, "");
  lastJump = { time: found.start };
}

// Each further use goes to the next worst.
function worstMark() {
  const seen = new Set(); // Of the marks at one time, the worst stands for all.
  const ranked = report.worst.filter(([index, time]) => isWanted(marks[index]) && !seen.has(time) && seen.add(time));
  if (!ranked.length) return draw("There is no such mark.");
  const rank = ((lastJump.rank ?? -1) + 1) % ranked.length, [index, time] = ranked[rank];
  showMark(marks[index], time, rank ? `Worst, number ${rank + 1}: ` : "Worst: ");
  lastJump = { time, rank };
}

function stepExcerpt(direction) {
  const starts = report.storedTiles.map((tile) => tile * tileSeconds), seconds = Math.min(view.seconds, tileSeconds);
  const start = direction > 0 ? starts.find((time) => time > view.start + 0.01) : starts.findLast((time) => time < view.start - 0.01);
  if (start === undefined) draw(`There is no ${direction > 0 ? "later" : "earlier"} excerpt.`);
  else change({ start, seconds });
}

function chooseTraces() {
  const traces = TRACES.filter((trace) => byId(`show-${trace}`).checked);
  change({ traces: traces.length ? traces : ["cleaned"] });
}

const ACTIONS = {
  earlier: () => change({ start: view.start - view.seconds }),
  later: () => change({ start: view.start + view.seconds }),
  "zoom-in": () => zoom(0.5),
  "zoom-out": () => zoom(2),
  taller: () => change({ gain: view.gain * 2 }),
  shorter: () => change({ gain: view.gain / 2 }),
  "previous-mark": () => stepMark(-1),
  "next-mark": () => stepMark(1),
  "worst-mark": worstMark,
  "previous-excerpt": () => stepExcerpt(-1),
  "next-excerpt": () => stepExcerpt(1),
  print: () => print(),
};
const KEYS = {
  arrowleft: ACTIONS.earlier,
  arrowright: ACTIONS.later,
  "+": ACTIONS["zoom-in"],
  "=": ACTIONS["zoom-in"],
  "-": ACTIONS["zoom-out"],
  p: ACTIONS["previous-mark"],
  n: ACTIONS["next-mark"],
  w: worstMark,
  e: ACTIONS["next-excerpt"],
  g: () => { byId("time").focus(); byId("time").select(); },
};
const ARROW_PAGES = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };

function listenToControls() {
  for (const [id, action] of Object.entries(ACTIONS)) byId(id).onclick = action;
  for (const trace of TRACES) byId(`show-${trace}`).onchange = chooseTraces;
  byId("go").onsubmit = (event) => {
    goToTyped(event);
    // The keys work again once the focus has left the text box.
    if (!Number.isNaN(parseTime(byId("time").value))) byId("go").querySelector("button").focus();
  };
  byId("lead").onchange = ({ target }) => change({ lead: target.value === "all" ? "all" : +target.value });
  byId("position").oninput = ({ target }) => change({ start: +target.value - view.seconds / 2 });
  byId("position").onkeydown = (event) => {
    if (!ARROW_PAGES[event.key] || event.altKey) return;
    event.preventDefault();
    change({ start: view.start + ARROW_PAGES[event.key] * view.seconds });
  };
  for (const strip of document.querySelectorAll(".strip")) {
    strip.onclick = (event) => {
      const { left, width } = strip.getBoundingClientRect(), time = ((event.clientX - left) / width) * report.seconds;
      change({ start: Math.round(time - view.seconds / 2) });
      if (byId("toolbar").getBoundingClientRect().bottom > innerHeight - 150) byId("toolbar").scrollIntoView();
    };
  }
  addEventListener("keydown", (event) => {
    const action = KEYS[event.key.toLowerCase()];
    const usesKeys = event.target.matches?.("#time, #lead") || (event.target.matches?.(".scrolls") && ARROW_PAGES[event.key]);
    if (!action || usesKeys || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

function listenToDragging() {
  const paper = byId("traces");
  let grabbed;
  paper.onpointerdown = (event) => {
    if (event.button || !event.isPrimary) return;
    paper.setPointerCapture(event.pointerId);
    grabbed = { x: event.clientX, start: view.start };
  };
  paper.onpointermove = (event) => {
    const moved = grabbed && event.isPrimary ? event.clientX - grabbed.x : 0;
    // A finger that scrolls the page also moves a little sideways.
    if (!moved || (Math.abs(moved) < 8 && view.start === grabbed.start)) return;
    view.start = grabbed.start - (moved / paperWidth()) * view.seconds;
    draw();
  };
  paper.onpointerup = paper.onpointercancel = () => {
    if (grabbed && view.start !== grabbed.start) change({});
    grabbed = undefined;
  };
  paper.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoom(event.deltaY > 0 ? 1.25 : 0.8, clamp((event.clientX - paper.getBoundingClientRect().left - GUTTER) / paperWidth(), 0, 1));
  }, { passive: false });
}

function start() {
  byId("position").max = Math.ceil(report.seconds);
  byId("time").placeholder = report.seconds < 120 ? "seconds" : report.seconds < 3600 ? "min:s" : "h:min:s";
  byId("mark-controls").hidden = byId("mark-filter").hidden = !marks.length;
  byId("excerpt-controls").hidden = !byId("excerpts");
  listenToControls();
  listenToDragging();
  drawOverview();
  drawSpectra();
  readAddress();
  let drawnWidth;
  const fit = () => {
    if (paperWidth() === drawnWidth || paperWidth() <= 0) return; // It has no width in print.
    drawnWidth = paperWidth();
    drawOverviewAxis(byId("axis").clientWidth);
    draw();
  };
  fit();
  new ResizeObserver(() => requestAnimationFrame(fit)).observe(byId("traces"));
  addEventListener("hashchange", () => { readAddress(); draw(); });
  addEventListener("beforeprint", () => {
    drawOverviewAxis(100 * MM);
    drawPrintout(view, tracesFor(report.leads));
  });
  addEventListener("afterprint", () => { drawnWidth = undefined; fit(); });
}

start();
