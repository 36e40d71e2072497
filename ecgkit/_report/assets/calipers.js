// Calipers: two lines, A and B, that cross every lead. They are { lead, ends }: the index of the lead
// whose values are read out, and the sample at which each line stands.
const ENDS = ["A", "B"];
const NO_VALUE = "none";
const CALIPER_COLOUR = "#6A1B9A";
const RATE_INTERVALS = [0.06, 6]; // In seconds. An interval in this range is also given as a rate.
const withinRecording = (sample) => clamp(Math.round(sample), 0, Math.ceil(report.seconds * report.fs - 1e-6) - 1);
const caliperTimes = () => view.calipers?.ends.map((sample) => sample / report.fs) ?? [];
let awaitsSecondClick = false;

function calipersSvg(row, sheet) {
  if (!view.calipers) return "";
  const { lead, ends } = view.calipers, isRead = lead === row.lead.index;
  return ends.map((sample, end) => {
    const x = short(clamp(xOf(sheet, sample / report.fs), -50, sheet.width + 50)), value = row.samples[row.trace][sample - row.samples.first];
    const line = `<path class="caliper" d="M${x} 0v${row.height}" stroke="${CALIPER_COLOUR}" opacity="${isRead ? 1 : 0.35}"/>`;
    if (!isRead) return line;
    const isLeft = ends[0] <= ends[1] === (end === 0);
    const name = `<text class="end" x="${x + (isLeft ? -4 : 4)}" y="24" text-anchor="${isLeft ? "end" : "start"}">${ENDS[end]}</text>`;
    const dot = `<circle cx="${x}" cy="${short(yOf(sheet, row, value))}" r="3" fill="none" stroke="${CALIPER_COLOUR}" stroke-width="1.5"/>`;
    return line + name + (Number.isFinite(value) ? dot : "");
  }).join("");
}

// What the calipers read, as text. For the raw and the cleaned trace: at A, at B, B − A, and peak to peak.
function reading({ lead: index, ends }) {
  const lead = report.leads[index], [first, last] = extent([ends]), seconds = (last - first) / report.fs;
  // One more decimal would show how the report rounds its samples.
  const decimals = clamp(Math.ceil(-Math.log10(Math.min(lead.square, lead.amplitude) / 50) - 1e-9), 0, 20);
  const shown = (value) => (Number.isFinite(value) ? (+value.toFixed(decimals)).toFixed(decimals).replace("-", "−") : NO_VALUE);
  const between = samplesAt(lead, first, last), values = {};
  for (const trace of ["raw", "cleaned"]) {
    const [a, b] = ends.map((sample) => samplesAt(lead, sample, sample)[trace][0]);
    const [low, high] = extent([between[trace]]);
    values[trace] = [a, b, b - a, between[trace].includes(NaN) ? NaN : high - low].map(shown);
  }
  const hasRate = seconds >= RATE_INTERVALS[0] && seconds <= RATE_INTERVALS[1];
  const interval = `${Math.round(1000 * seconds)} ms${hasRate ? ` (${Math.round(60 / seconds)}/min)` : ""}`;
  const crossed = marksIn(lead, first / report.fs, (last + 0.5) / report.fs), worst = crossed.find((mark) => mark.level === UNUSABLE) ?? crossed[0];
  return { lead, interval, values, quality: worst ? `Rated ${worst.text.split(";")[0]}.` : "Rated good." };
}

function drawReadout() {
  byId("readout").hidden = !view.calipers;
  byId("calipers").setAttribute("aria-pressed", Boolean(view.calipers));
  byId("traces").classList.toggle("measuring", Boolean(view.calipers));
  if (!view.calipers) return;
  const { lead, interval, values, quality } = reading(view.calipers);
  byId("measured-lead").textContent = lead.name;
  byId("interval").textContent = interval;
  const [first, last] = extent([caliperTimes()]), isElsewhere = last < view.start || first > view.start + view.seconds;
  byId("readout").classList.toggle("elsewhere", isElsewhere);
  byId("measured-quality").textContent = isElsewhere ? `Measured at ${clock(first)}, which is out of view.` : quality;
  byId("measured-unit").textContent = unitOf(lead);
  for (const [trace, texts] of Object.entries(values)) {
    byId(`measured-${trace}`).querySelectorAll("td").forEach((cell, at) => (cell.textContent = texts[at]));
  }
  caliperTimes().forEach((time, end) => {
    byId(`end-${end}`).textContent = `${ENDS[end]} ${clock(time, 3)}`;
    byId(`end-${end}`).setAttribute("aria-valuenow", time);
    byId(`end-${end}`).setAttribute("aria-valuetext", `${clock(time, 3)}, raw ${values.raw[end]}, cleaned ${values.cleaned[end]}`);
  });
}

// `end` gets the focus, so that the arrow keys move it.
function setCalipers(lead, ends, end, changes = {}) {
  leadOfInterest = lead;
  change({ calipers: { lead, ends: ends.map(withinRecording) }, place: null, ...changes });
  byId(`end-${end}`).focus({ preventScroll: true });
}

function toggleCalipers() {
  awaitsSecondClick = false;
  if (view.calipers) {
    change({ calipers: null });
    return byId("calipers").focus({ preventScroll: true });
  }
  const width = Math.min(2 * SQUARE_SECONDS, view.seconds / 2), wanted = isInView(view.place) ? view.place : view.start + (view.seconds - width) / 2;
  const a = clamp(wanted, view.start + view.seconds / 20, view.start + 0.95 * view.seconds - width), first = Math.round(a * report.fs);
  setCalipers(leadOnScreen(), [first, first + width * report.fs], 0);
  bringIntoView(view.calipers.lead);
}

// The view follows a line that leaves it.
function moveEnd(end, sample) {
  const time = withinRecording(sample) / report.fs, changes = isInView(time) ? {} : { start: time - view.seconds / 2 };
  setCalipers(view.calipers.lead, view.calipers.ends.with(end, sample), end, changes);
}

function onEndKey(event, end) {
  const { lead, ends } = view.calipers, small = event.shiftKey ? Math.round((SQUARE_SECONDS / 5) * report.fs) : 1, large = SQUARE_SECONDS * report.fs;
  const samples = { ArrowLeft: -small, ArrowRight: small, PageUp: -large, PageDown: large }[event.key];
  const leads = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (event.altKey || event.ctrlKey || event.metaKey || !(samples || leads)) return;
  event.preventDefault();
  if (samples) return moveEnd(end, ends[end] + samples);
  const next = clamp(lead + leads, 0, report.leads.length - 1);
  setCalipers(next, ends, end, view.lead === "all" ? {} : { lead: next });
  bringIntoView(next);
}

// A drag that starts on a line moves that line, and any other spans new calipers. Two clicks do too.
function measuringGesture(down) {
  const sample = timeAt(down.clientX) * report.fs, { lead, ends } = view.calipers;
  const pointed = +(down.target.closest("[data-lead]")?.dataset.lead ?? lead);
  const distances = ends.map((each) => (Math.abs(each - sample) / report.fs / view.seconds) * paperWidth());
  const nearest = distances[0] < distances[1] ? 0 : 1, isOnLine = distances[nearest] <= (down.pointerType === "touch" ? 16 : 5);
  return {
    drag({ clientX }) {
      const now = timeAt(clientX) * report.fs;
      awaitsSecondClick = false;
      if (isOnLine) setCalipers(pointed, ends.with(nearest, ends[nearest] + now - sample), nearest);
      else setCalipers(pointed, [sample, now], 1);
    },
    click() {
      setCalipers(pointed, [awaitsSecondClick ? ends[0] : sample, sample], +awaitsSecondClick);
      awaitsSecondClick = !awaitsSecondClick;
    },
  };
}

function listenToCalipers() {
  for (const end of [0, 1]) {
    const slider = byId(`end-${end}`);
    slider.setAttribute("aria-valuemax", report.seconds);
    slider.onkeydown = (event) => onEndKey(event, end);
    slider.previousElementSibling.onclick = () => moveEnd(end, view.calipers.ends[end] - 1);
    slider.nextElementSibling.onclick = () => moveEnd(end, view.calipers.ends[end] + 1);
  }
}
