// What is in view. It is kept in the address, for reloads and links. The view has:
//   start, seconds, gain
//   lead           a lead's index, or "all"
//   traces         those that the reader chose, or null for the usual ones
//   onlyUnusable   whether jumps skip the other marks
//   place          the time last jumped to, which zooming keeps in view; null after a pan or a measurement
//   calipers       see calipers.js, or null
const view = {};
const SHORTEST_SECONDS = 1;
const GAINS = [1 / 8, 8];
const MOST_LEADS_WITH_ALL_TRACES = 3;
const paperWidth = () => byId("traces").clientWidth - GUTTER;
const usualSeconds = () => clamp(Math.round(paperWidth() / 100), 3, 10);
const leadsInView = () => (view.lead === "all" ? report.leads : [report.leads[view.lead]]);
const tracesFor = (leads) => view.traces ?? (leads.length > MOST_LEADS_WITH_ALL_TRACES ? ["cleaned"] : TRACES);
const isInView = (time) => time !== null && time >= view.start - 1e-3 && time <= view.start + view.seconds + 1e-3;
let leadOfInterest; // The last that was jumped to or measured.
let lastMessage = "";

// Small beats start magnified and very large ones reduced, as with a recorder's 20 or 5 mm/mV.
const USUAL_GAIN = (() => {
  const beats = Math.max(...report.leads.map((lead) => lead.amplitude / lead.square));
  const rows = median(Float64Array.from(report.leads, ({ rows: { cleaned }, square }) => (cleaned[1] - cleaned[0]) / square));
  if (beats < 1.5) return beats < 0.75 ? 4 : 2;
  return [1, 1 / 2, 1 / 4].find((gain) => gain * Math.min(rows, 4 * beats) <= 12) ?? GAINS[0];
})();

function outlineNotice() {
  if (view.seconds > LONGEST_DETAIL_SECONDS) return "This is an outline. Zoom in to see the beats.";
  const absent = tilesIn(view.start, view.start + view.seconds).filter((tile) => !storedTiles.has(tile));
  return absent.length ? "The pale blocks are an outline: the report holds no samples there." : "";
}

function say(message) {
  byId("message").textContent = `${message} ${outlineNotice()}`.trim();
}

function draw() {
  view.seconds = Math.min(Math.max(view.seconds, SHORTEST_SECONDS), report.seconds);
  view.start = clamp(view.start, 0, report.seconds - view.seconds);
  view.gain = clamp(view.gain, ...GAINS);
  if (view.calipers && view.lead !== "all") view.calipers.lead = view.lead;
  const { start, seconds, gain } = view, leads = leadsInView(), traces = tracesFor(leads), width = paperWidth();
  const side = (SQUARE_SECONDS * width) / usualSeconds(); // At the usual zoom and a gain of 1, a large square is square.
  const sheet = { start, seconds, width, square: gain * side, usualSquare: USUAL_GAIN * side };
  drawRows(leads, traces, sheet);
  byId("grid").textContent = gridInWords(leads, sheet);
  byId("range").textContent = `${clock(start)} to ${clock(start + seconds)} of ${clock(report.seconds)}.`;
  byId("overview").style.cssText = `--left: ${(100 * start) / report.seconds}%; --width: ${(100 * seconds) / report.seconds}%`;
  byId("position").value = start + seconds / 2;
  byId("position").setAttribute("aria-valuetext", clock(start));
  byId("lead").value = view.lead;
  byId("only-unusable").checked = view.onlyUnusable;
  byId("link").hidden = true;
  for (const trace of TRACES) byId(`show-${trace}`).checked = traces.includes(trace);
  drawReadout();
}

// The heights between which the traces are not covered by the toolbar or the readout.
function clearHeights() {
  const readout = view.calipers ? byId("readout").offsetHeight : 0;
  return [Math.max(0, byId("toolbar").getBoundingClientRect().bottom), innerHeight - readout];
}

const leadBox = (lead) => document.querySelector(`#traces [data-lead="${lead}"]`)?.getBoundingClientRect();

// The lead of interest if much of it shows, or else the first of which much shows.
function leadOnScreen() {
  const [top, bottom] = clearHeights(), leads = leadsInView().map((lead) => lead.index);
  const showsMuch = (lead) => {
    const box = leadBox(lead);
    return box && Math.min(box.bottom, bottom) - Math.max(box.top, top) >= Math.min(box.height, bottom - top) / 2;
  };
  return [leadOfInterest, ...leads].find(showsMuch) ?? leads.find((lead) => leadBox(lead)?.bottom > top) ?? leads.at(-1);
}

function bringIntoView(lead) {
  const box = leadBox(lead), [top, bottom] = clearHeights(), toolbar = byId("toolbar");
  if (!box) return;
  leadOfInterest = lead;
  const cover = getComputedStyle(toolbar).position === "sticky" ? toolbar.offsetHeight : 0;
  if (box.top < top - 1 || box.bottom > bottom) scrollBy(0, box.top - cover);
}

// Without a message, the last one stays.
function change(changes, message) {
  const lead = leadOnScreen(), before = leadBox(lead), isScrolled = byId("toolbar").getBoundingClientRect().top <= 1;
  Object.assign(view, changes);
  draw();
  lastMessage = message ?? lastMessage;
  say(lastMessage);
  // The lead stays where it is, although those above it may have changed their height.
  if (isScrolled && before && leadBox(lead)) scrollBy(0, leadBox(lead).top - before.top);
  try {
    history.replaceState(null, "", `#${savedView()}`);
  } catch {
    // Browsers refuse it in sandboxed frames, and when a key is held down for long.
  }
}

// Numbers and the traces' names only: nothing of the recording's.
function savedView() {
  const milliseconds = (time) => +time.toFixed(3);
  const saved = new URLSearchParams({ t: milliseconds(view.start), s: milliseconds(view.seconds), gain: view.gain, lead: view.lead });
  if (view.traces) saved.set("show", view.traces.join("-"));
  if (view.onlyUnusable) saved.set("marks", "unusable");
  if (view.place !== null) saved.set("place", milliseconds(view.place));
  if (view.calipers) saved.set("calipers", [view.calipers.lead, ...caliperTimes().map((time) => +time.toFixed(5))].join("-"));
  return saved;
}

function restoreView(fragment) {
  const saved = new URLSearchParams(fragment.slice(1)), number = (name) => parseFloat(saved.get(name));
  const traces = TRACES.filter((trace) => saved.get("show")?.split("-").includes(trace));
  const [lead, ...ends] = saved.get("calipers")?.match(/^(\d+)-(\d+\.?\d*)-(\d+\.?\d*)$/)?.slice(1).map(Number) ?? [];
  Object.assign(view, {
    start: number("t") || 0,
    seconds: number("s") || usualSeconds(),
    gain: number("gain") || USUAL_GAIN,
    lead: report.leads[number("lead")] ? number("lead") : "all",
    traces: traces.length ? traces : null,
    onlyUnusable: saved.get("marks") === "unusable",
    place: Number.isFinite(number("place")) ? number("place") : null,
    calipers: report.leads[lead] ? { lead, ends: ends.map((time) => withinRecording(time * report.fs)) } : null,
  });
  draw();
  say((lastMessage = ""));
  bringIntoView(number("onscreen"));
}

async function copyLink() {
  // A server's query may hold a token. In a viewer's frame, the report has no address to share.
  const hasAddress = ["file:", "http:", "https:"].includes(location.protocol);
  const address = hasAddress ? `${location.protocol}//${location.host}${location.pathname}` : "";
  const link = `${address}#${savedView()}&onscreen=${leadOnScreen()}`;
  try {
    await navigator.clipboard.writeText(link);
    say(`Link copied. In ${hasAddress ? "another" : "any"} copy of this report, paste it into Go to.`);
  } catch {
    say("The browser refused to copy. Copy the link from here:");
    Object.assign(byId("link"), { hidden: false, value: link }).select();
  }
}
