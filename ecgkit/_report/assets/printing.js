// The printout, as a recorder prints: on landscape paper, 10 s across, at 25 mm/s and 5 mm a large
// square, with the traces stacked on one grid and a calibration pulse before each.
const MM = 96 / 25.4; // CSS pixels
const MM_PER_SECOND = 25;
const STRIP_SECONDS = 10;
const PRINTED_WHOLE_SECONDS = 65;
const PRINTED_SECONDS = [30, 120];
const SQUARE_MM = 5;
const PULSE_MM = { margin: 10, width: 5, height: 10 };
const PAGE_MM = 180; // The tallest grid that fits A4 and Letter, under its caption.
const READING_MM = 10; // For two more lines of caption.
const TRACE_MM = 100; // A taller trace is cropped.
const CLOSEST_MM = 11; // From baseline to baseline, which leaves room for the pulse.
const CLEARANCES_MM = [6, 5, 4, 3, 2, 1]; // Between two traces: the most that fits.
const SQUEEZES = [1.1, 1.2, 1.3, 1.4]; // To save a page, tall waves may cross the next trace, as on a recorder's sheet.
const COLUMN_SECONDS = 0.04;
const sum = (values) => values.reduce((total, value) => total + value, 0);

// A short recording whole. Of a longer one, what is in view, within the excerpt if it is one.
function printedTimes() {
  if (report.seconds <= PRINTED_WHOLE_SECONDS) return [0, report.seconds];
  const seconds = Math.min(clamp(Math.ceil(view.seconds / STRIP_SECONDS) * STRIP_SECONDS, ...PRINTED_SECONDS), report.seconds);
  const start = Math.max(0, Math.min(Math.floor(view.start), Math.ceil(report.seconds - seconds)));
  const stop = Math.min(start + seconds, report.seconds);
  const isStored = (tile) => storedTiles.has(tile), excerpt = tilesIn(view.start, view.start + view.seconds).find(isStored);
  if (excerpt === undefined || tilesIn(start, stop).every(isStored)) return [start, stop];
  return [excerpt * tileSeconds, Math.min((excerpt + 1) * tileSeconds, report.seconds)];
}

// Those on screen. Paper has no Raw box to tick, so an unusable lead brings its raw trace along.
function printedTraces(lead, sheet) {
  const traces = tracesFor(leadsInView().includes(lead) ? leadsInView() : report.leads);
  const isUnusable = marksIn(lead, sheet.start, sheet.start + sheet.seconds).some((mark) => mark.level === UNUSABLE);
  return TRACES.filter((trace) => traces.includes(trace) || (trace === "raw" && isUnusable));
}

// Adds how far the trace reaches above and below its baseline, in mm: in all, and in each narrow column.
function withReach(row, sheet) {
  const level = row.level || 0, inMm = (value) => ((value - level) / row.lead.square) * SQUARE_MM;
  const [down, up] = [Math.max(0, -inMm(row.low)), Math.max(0, inMm(row.high))];
  const above = Math.min(up, Math.max(TRACE_MM / 2, TRACE_MM - down)), below = Math.min(down, TRACE_MM - above);
  const columns = Array.from({ length: Math.ceil(sheet.seconds / COLUMN_SECONDS) }, (_, column) => {
    const time = sheet.start + column * COLUMN_SECONDS, bin = Math.floor((time - row.outline.start) / report.outlineSeconds);
    const [from, to] = [time - COLUMN_SECONDS / 2, time + 1.5 * COLUMN_SECONDS].map((each) => Math.max(0, Math.round(each * report.fs) - row.samples.first));
    const [low, high] = extent([row.samples[row.trace].subarray(from, to), row.outline[row.trace].map((ends) => ends[bin])]);
    return { above: Math.min(inMm(high), above), below: Math.min(-inMm(low), below) };
  });
  return { ...row, level, above, below, columns, cropped: up + down > TRACE_MM };
}

// The calipers' reading is printed with each strip that shows one of their lines on their lead.
function hasReading(rows, sheet) {
  return caliperTimes().some((time) => time >= sheet.start && time < sheet.start + sheet.seconds) && rows.some((row) => row.lead.index === view.calipers.lead);
}

// The distances from the top of the grid to the first baseline, on to each next one, and to the
// bottom, in mm. Undefined if the rows do not fit a page.
function spacing(rows, sheet) {
  const between = rows.slice(1).map((row, at) => Math.max(...row.columns.map(({ above }, column) => above + rows[at].columns[column].below)));
  const outer = [Math.max(rows[0].above, PULSE_MM.height) + 1, Math.max(rows.at(-1).below, SQUARE_MM) + 1];
  const room = PAGE_MM - (hasReading(rows, sheet) ? READING_MM : 0) - sum(outer);
  const spaced = (factor, clear) => between.map((gap) => Math.max(CLOSEST_MM, gap / factor + clear));
  const choices = [...CLEARANCES_MM.map((clear) => spaced(1, clear)), ...SQUEEZES.map((factor) => spaced(factor, CLEARANCES_MM.at(-1)))];
  const inner = choices.find((gaps) => sum(gaps) <= room);
  return inner && [outer[0], ...inner, outer[1]];
}

// Halves the rows, between two leads if there are several, until each part fits a page.
function pagesOf(rows, sheet) {
  if (spacing(rows, sheet)) return [rows];
  const leads = [...new Set(rows.map((row) => row.lead))], middle = leads[Math.ceil(leads.length / 2)];
  const cut = middle ? rows.findIndex((row) => row.lead === middle) : 1;
  return [...pagesOf(rows.slice(0, cut), sheet), ...pagesOf(rows.slice(cut), sheet)];
}

const printedScale = ({ lead }) => (lead.unit === "mV" && lead.square === 0.5 ? "10 mm/mV" : `10 mm per ${squareOf(lead, 1 / 2)}`);

// What goes behind all the traces, so that no label hides a wave, and the trace itself.
function printedRowSvgs(row, sheet, baseline, scale) {
  const above = Math.max(row.above + 1, PULSE_MM.height), height = (above + Math.max(row.below + 1, SQUARE_MM)) * MM;
  const boxed = { ...row, top: row.level + (above / SQUARE_MM) * row.lead.square, height };
  const pulse = `M${-9 * MM} 0H${-7 * MM}v${-PULSE_MM.height * MM}h${PULSE_MM.width * MM}V0H${-0.5 * MM}`;
  const remarks = [scale, row.cropped && "cut off"], textY = -4 * MM;
  const labelWidth = 6 * [row.lead.name, row.trace, ...remarks.filter(Boolean)].join("  ").length;
  const shading = shadingSvg(row.marks, sheet, { top: -7 * MM, bottom: 3 * MM, textY, leastX: labelWidth });
  // Noise would bury that shading and its text, so an unusable mark also gets a bar in front.
  const unusable = row.marks.filter((mark) => mark.level === UNUSABLE);
  const bars = shadingSvg(unusable, sheet, { top: -3.3 * MM, bottom: -2.5 * MM, textY, leastX: labelWidth, opacity: 1 });
  return [
    `${shading}${labelSvg(row, textY, remarks)}<path class="pulse" d="${pulse}" fill="none" stroke="${report.traceColours[row.trace]}" stroke-width="1.1"/>`,
    `<svg y="${-above * MM}" width="${sheet.width}" height="${height}">${traceSvg(boxed, sheet)}${calipersSvg(boxed, sheet)}</svg>${bars}`,
  ].map((svg) => `<g class="${row.trace}" transform="translate(0 ${baseline * MM})">${svg}</g>`);
}

function figureHtml(rows, sheet) {
  const gaps = spacing(rows, sheet), height = Math.ceil(sum(gaps) / SQUARE_MM - 1e-6) * sheet.square;
  const isShared = new Set(rows.map(printedScale)).size === 1, margin = PULSE_MM.margin * MM;
  const earlier = PULSE_MM.margin / MM_PER_SECOND;
  const grid = gridSvg({ ...sheet, start: sheet.start - earlier, seconds: sheet.seconds + earlier, width: sheet.width + margin }, height, 0);
  const layers = rows.map((row, at) => printedRowSvgs(row, sheet, sum(gaps.slice(0, at + 1)), !isShared && printedScale(row)));
  const traces = [0, 1].flatMap((layer) => layers.map((svgs) => svgs[layer]));
  const scale = isShared ? ` and ${printedScale(rows[0])}` : "", square = isShared ? ` by ${squareOf(rows[0].lead)}` : "";
  const caption = `at ${MM_PER_SECOND} mm/s${scale}. A large square is 200 ms${square}, and 5 mm if printed at 100 %.`;
  return `<figure><figcaption><b>${clock(sheet.start)} to ${clock(sheet.start + sheet.seconds)}</b> of ${clock(report.seconds)}, ${escaped(caption)}
    ${hasReading(rows, sheet) ? `<br>${escaped(printedReading())}` : ""}</figcaption>
    <svg width="${margin + sheet.width}" height="${height + AXIS}">${grid}<g transform="translate(${margin})">${traces.join("")}${timeAxisSvg(sheet, height)}</g></svg></figure>`;
}

function printedReading() {
  const { lead, interval, values, quality } = reading(view.calipers), [a, b] = caliperTimes().map((time) => clock(time, 3));
  const both = (at) => `${values.raw[at]} raw and ${values.cleaned[at]} cleaned`;
  const amplitudes = [[2, "B − A"], [3, "peak to peak"]].filter(([at]) => values.raw[at] !== NO_VALUE).map(([at, name]) => `${name} is ${both(at)}`);
  const heights = amplitudes.length ? `In ${unitOf(lead)}, ${amplitudes.join(", and ")}.` : "A line has no sample under it.";
  return `Calipers on ${lead.name}, from ${a} (A) to ${b} (B): ${interval}. ${quality} ${heights}`;
}

function drawPrintout() {
  const [first, last] = printedTimes(), isOutline = tilesIn(first, last).some((tile) => !storedTiles.has(tile));
  let html = isOutline ? "<p>The report holds only an outline of the printed part.</p>" : "";
  // Less than a small square is no reason for another strip.
  for (let start = first; start < last - SQUARE_SECONDS / 5; start += STRIP_SECONDS) {
    const seconds = Math.min(STRIP_SECONDS, last - start);
    const sheet = { start, seconds, width: MM_PER_SECOND * MM * seconds, square: SQUARE_MM * MM };
    const rows = report.leads.flatMap((lead) => rowsOf(lead, printedTraces(lead, sheet), sheet)).map((row) => withReach(row, sheet));
    html += pagesOf(rows, sheet).map((part) => figureHtml(part, sheet)).join("");
  }
  byId("printout").innerHTML = html;
  // For the foot of each page.
  document.documentElement.style.setProperty("--title", `"${CSS.escape(document.querySelector("h1").textContent)}"`);
}
