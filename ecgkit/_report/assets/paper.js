// Draws a lead's traces on ECG paper, as SVG, for the screen and for print alike.
// A sheet has:
//   start, seconds   the times that it shows
//   width, square    the width of the traces and the height of a large square, in pixels
//   step, tallest    the multiple to which a row's height is rounded, and its limit, in squares
//   mayShrink        the factor by which the scale may shrink so that a taller trace fits
const GUTTER = 52;
const BAR = 5;
const AXIS = 15;
const LABEL = 12; // The room above a trace, for its name.
const short = (value) => +value.toFixed(2);

// Calls point(index, value) for the values worth drawing: of each `stride`, the lowest and highest.
function decimate(values, stride, point) {
  for (let from = 0; from < values.length; from += stride) {
    let low = -1, high = -1;
    for (let at = from; at < Math.min(from + stride, values.length); at++) {
      if (Number.isNaN(values[at])) continue;
      if (low < 0 || values[at] < values[low]) low = at;
      if (high < 0 || values[at] > values[high]) high = at;
    }
    if (low < 0) point(from, NaN);
    else for (const at of low === high ? [low] : [Math.min(low, high), Math.max(low, high)]) point(at, values[at]);
  }
}

function linePath(values, stride, x, y) {
  let path = "", lifted = true;
  decimate(values, stride, (at, value) => {
    if (!Number.isNaN(value)) path += `${lifted ? "M" : "L"}${short(x(at))} ${short(y(value))}`;
    lifted = Number.isNaN(value);
  });
  return path;
}

// The area between two series. Each `stride` values give one step, which is `reach` values wide.
function areaPath(lows, highs, stride, reach, x, y) {
  let path = "", upper = [], lower = [];
  for (let from = 0; from < lows.length + stride; from += stride) {
    const [low, high] = extent([lows.subarray(from, from + stride), highs.subarray(from, from + stride)]);
    if (low <= high) {
      for (const at of reach ? [from, from + reach] : [from + (stride - 1) / 2]) {
        upper.push(`${short(x(at))} ${short(y(high) - 0.3)}`);
        lower.push(`${short(x(at))} ${short(y(low) + 0.3)}`);
      }
    } else if (upper.length) {
      path += `M${upper.join("L")}L${lower.reverse().join("L")}Z`;
      [upper, lower] = [[], []];
    }
  }
  return path;
}

function extent(series) {
  let low = Infinity, high = -Infinity;
  for (const values of series) {
    for (const value of values) {
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return [low, high];
}

// Each trace's row, with its bottom and top in large squares, on a scale that all the rows share.
function layOut(lead, traces, samples, outline, sheet) {
  const offset = median(samples.removed) ?? (median(outline.removed[0]) + median(outline.removed[1])) / 2;
  const rows = traces.map((trace) => {
    const zero = (trace !== "cleaned" && offset) || 0, usual = trace === "removed" ? [0, 0] : lead.usualRange;
    const [low, high] = extent([samples[trace], ...outline[trace]]);
    return { trace, zero, low: Math.min(low - zero, usual[0]), high: Math.max(high - zero, usual[1]) };
  });
  const needed = Math.max(...rows.map(({ low, high }) => (high - low) / lead.square + 2));
  const shrink = clamp(2 ** Math.ceil(Math.log2(needed / sheet.tallest)), 1, sheet.mayShrink), square = lead.square * shrink;
  for (const row of rows) {
    const outward = (squares) => Math.ceil(squares / sheet.step) * sheet.step;
    const bottom = -outward(Math.max(-row.low / square + 0.05, 1)), top = outward(Math.max(row.high / square + LABEL / sheet.square, 1.4));
    row.cropped = top - bottom > sheet.tallest;
    row.bottom = row.cropped ? Math.max(bottom, Math.min(-sheet.tallest / 2, top - sheet.tallest)) : bottom;
    row.top = row.cropped ? row.bottom + sheet.tallest : top;
  }
  return { rows, square };
}

function gridSvg(sheet, height, zero) {
  return [[5, "#FBE3E3"], [1, "#EFAFAF"]].map(([parts, colour]) => {
    const seconds = 0.2 / parts, across = (seconds / sheet.seconds) * sheet.width, down = sheet.square / parts;
    let path = "";
    for (let x = -((sheet.start / seconds) % 1) * across; across > 3 && x <= sheet.width + 0.01; x += across) path += `M${short(x)} 0V${short(height)}`;
    for (let y = (zero + 0.001) % down; down > 3 && (parts === 1 || across > 3) && y <= height + 0.01; y += down) path += `M0 ${short(y)}H${short(sheet.width)}`;
    return `<path class="grid-${parts}" d="${path}" stroke="${colour}" stroke-width="0.6"/>`;
  }).join("");
}

function rowSvg(lead, row, square, samples, outline, sheet, shading) {
  const height = (row.top - row.bottom) * sheet.square, perSecond = sheet.width / sheet.seconds, colour = report.traceColours[row.trace];
  const y = (value) => clamp((row.top - (value - row.zero) / square) * sheet.square, -1e5, 1e5);
  const x = (at) => (samples.start + at / report.fs - sheet.start) * perSecond;
  const binX = (bin) => (outline.start + bin * report.outlineSeconds - sheet.start) * perSecond;
  const line = linePath(samples[row.trace], Math.max(1, Math.floor(report.fs / perSecond / 2)), x, y);
  const bins = Math.ceil(1 / (perSecond * report.outlineSeconds)), bars = areaPath(...outline[row.trace], bins, bins, binX, y);
  const isCleaned = row.trace === "cleaned";
  const edge = (sign) => samples.cleaned.map((value, at) => value + sign * 2 * samples.std[at]);
  const band = isCleaned && perSecond > 30 ? areaPath(edge(-1), edge(1), Math.ceil(report.fs / perSecond), 0, x, y) : "";
  let numbers = "";
  for (let at = Math.ceil(row.bottom + 0.25); at < row.top - 0.25; at++) {
    if (at % (sheet.square < 14 ? 2 : 1)) continue;
    numbers += `<text class="number" x="${GUTTER - 4}" y="${short((row.top - at) * sheet.square + 4)}" text-anchor="end">${+(at * square).toPrecision(6)}</text>`;
  }
  const remarks = [lead.unit || "file units", square > lead.square && `at 1/${square / lead.square} scale`, row.cropped && "partly off the scale"];
  const svg = `${numbers}<svg class="${row.trace}" x="${GUTTER}" width="${sheet.width}" height="${height}">
    <rect width="100%" height="100%" fill="#FFFAFA"/>${gridSvg(sheet, height, row.top * sheet.square)}
    <path class="outline" d="${bars}" fill="${colour}" opacity="0.35"/><path class="band" d="${band}" fill="#56B4E9" opacity="0.4"/>
    ${shading}<text class="label" x="4" y="11"><tspan font-weight="bold">${escaped(lead.name)}</tspan> ${row.trace} (${escaped(remarks.filter(Boolean).join(", "))})</text>
    <path class="line" d="${line}" fill="none" stroke="${colour}" stroke-width="1.1" stroke-linejoin="round"/></svg>`;
  return { svg, height };
}

// The marks in view: as shading behind a trace, with text where it fits, and as a bar under it.
function marksSvg(lead, sheet) {
  const x = (time) => clamp((time - sheet.start) / sheet.seconds, 0, 1) * sheet.width;
  const shown = lead.marks.filter((mark) => mark.stop > sheet.start && mark.start < sheet.start + sheet.seconds);
  if (sheet.seconds > LONGEST_DETAIL_SECONDS) return { shading: "", bar: levelsSvg(shown, sheet.start, sheet.seconds), shown: [] };
  let shading = "";
  for (const mark of shown) {
    const left = x(mark.start), width = x(mark.stop) - left;
    shading += `<rect x="${left}" width="${width}" height="100%" fill="${report.levelColours[mark.level]}" opacity="0.13"/>`;
    const text = [mark.text, mark.text.split(";")[0], mark.text.split(":")[0]].find((each) => 6.3 * each.length < width);
    if (text) shading += `<text class="mark" x="${left + 4}" y="100%" dy="-3">${escaped(text)}</text>`;
  }
  return { shading, bar: levelsSvg(shown, sheet.start, sheet.seconds), shown };
}

function leadSvg(lead, traces, sheet, withTimes) {
  const stop = sheet.start + sheet.seconds, samples = samplesOf(lead, sheet.start, stop), outline = outlineOf(lead, sheet.start, stop);
  const { rows, square } = layOut(lead, traces, samples, outline, sheet), marked = marksSvg(lead, sheet);
  let body = "", y = 0;
  for (const row of rows) {
    const isMarked = row.trace === (traces.includes("cleaned") ? "cleaned" : traces.at(-1));
    const { svg, height } = rowSvg(lead, row, square, samples, outline, sheet, isMarked ? marked.shading : "");
    body += `<g transform="translate(0 ${y})">${svg}</g>`;
    y += height;
    if (isMarked) {
      body += `<svg class="quality" x="${GUTTER}" y="${y}" width="${sheet.width}" height="${BAR}">${marked.bar}</svg>`;
      y += BAR;
    }
    y += 2;
  }
  if (withTimes) {
    for (const time of ticks(sheet.start, sheet.seconds, sheet.width)) {
      const x = GUTTER + ((time - sheet.start) / sheet.seconds) * sheet.width;
      body += `<path d="M${x} ${y - 2}v${AXIS - 2}" stroke="#888"/><text x="${x + 3}" y="${y + 10}">${clock(time)}</text>`;
    }
    y += AXIS;
  }
  const described = [`${lead.name}, ${clock(sheet.start)} to ${clock(stop)}`, ...new Set(marked.shown.map((mark) => mark.text))].join(". ");
  return `<svg class="lead" role="img" aria-label="${escaped(described)}" width="${GUTTER + sheet.width}" height="${y}">${body}</svg>`;
}

// With one trace a lead, only every third lead gets a time axis, so that more leads fit.
function leadSvgs(leads, traces, sheet) {
  return leads.map((lead, at) => leadSvg(lead, traces, sheet, traces.length > 1 || at % 3 === 2 || at === leads.length - 1));
}
