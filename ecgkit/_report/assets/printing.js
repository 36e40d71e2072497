// The printout: every lead, at 25 mm/s and 5 mm a large square, whatever the screen shows.
const MM = 96 / 25.4; // CSS pixels
const LONGEST_STRIP_SECONDS = 7;
const PRINTED_WHOLE_SECONDS = 65;
const PRINTED_SECONDS = [30, 120];
const LEADS_KEPT_TOGETHER = 6; // A page then breaks between the limb leads and the chest leads.

// A short recording whole. Of a longer one, what is in view, within the excerpt if it is one.
function printedTimes(view) {
  if (report.seconds <= PRINTED_WHOLE_SECONDS) return [0, report.seconds];
  const seconds = Math.min(clamp(view.seconds, ...PRINTED_SECONDS), report.seconds);
  const start = Math.max(0, Math.min(Math.floor(view.start), report.seconds - seconds));
  const isStored = (tile) => storedTiles.has(tile), excerpt = tilesIn(view.start, view.start + view.seconds).find(isStored);
  if (excerpt === undefined || tilesIn(start, start + seconds).every(isStored)) return [start, start + seconds];
  return [excerpt * tileSeconds, Math.min((excerpt + 1) * tileSeconds, report.seconds)];
}

function printedScale() {
  const scale = ({ unit, square }) => (unit === "mV" && square === 0.5 ? "10 mm/mV" : `5 mm per ${+square.toPrecision(3)} ${unit || "file units"}`);
  const scales = new Set(report.leads.map(scale));
  return scales.size === 1 ? [...scales][0] : report.leads.map((lead) => `${lead.name} at ${scale(lead)}`).join(", ");
}

// Paper has no Raw box to tick, so an unusable lead brings its raw trace along.
function printedRows(traces, sheet) {
  const svgs = leadSvgs(report.leads, traces, sheet), group = traces.length > 1 ? 1 : LEADS_KEPT_TOGETHER;
  const rows = report.leads.map((lead, at) => {
    const needsRaw = !traces.includes("raw") && marksSvg(lead, sheet).shown.some((mark) => mark.level === UNUSABLE);
    return `<tr><td>${needsRaw ? leadSvg(lead, ["raw", ...traces], sheet, true) : svgs[at]}</td></tr>`;
  });
  let html = "";
  for (let at = 0; at < rows.length; at += group) html += `<tbody>${rows.slice(at, at + group).join("")}</tbody>`;
  return html;
}

function drawPrintout(view, traces) {
  const [first, last] = printedTimes(view);
  const count = Math.ceil((last - first) / LONGEST_STRIP_SECONDS - 1e-6), length = Math.ceil((last - first) / count - 1e-6);
  const part = last - first < report.seconds ? `${clock(first)} to ${clock(last)}, of ${clock(report.seconds)}` : "The whole recording";
  const absent = tilesIn(first, last).some((tile) => !storedTiles.has(tile)) ? " The report holds only an outline of this part." : "";
  let html = `<p>${part}. For a true scale, print at 100 %: a large square is then 5 mm.${absent}</p>`;
  for (let strip = 0; strip < count; strip++) {
    const start = first + strip * length, seconds = Math.min(length, last - start);
    const sheet = { start, seconds, width: 25 * MM * seconds, square: 5 * MM, step: 0.2, tallest: 20, mayShrink: 1 };
    const caption = `<b>${clock(start)} to ${clock(start + seconds)}</b> at 25 mm/s and ${escaped(printedScale())}`;
    const rows = printedRows(traces, sheet);
    // A table's heading is repeated on each page.
    html += `<table><thead><tr><th>${caption}</th></tr></thead>${rows}</table>`;
  }
  byId("printout").innerHTML = html;
}
