// ECG paper and the traces on it, as SVG, for the screen and for print alike.
// A sheet has:
//   start, seconds   the times that it shows
//   width, square    the width of the traces and the height of a large square, in pixels
// A row holds one trace of one lead. It has:
//   lead, trace, samples, outline
//   top, height      the value at its upper edge, and its height in pixels
//   cropped          whether the trace leaves it
const SQUARE_SECONDS = 0.2;
const AXIS = 15;
const FINEST_GRID = 2.4; // Lines that would be fewer pixels apart are left out.
const short = (value) => Math.round(100 * value) / 100;
const precise = (value) => +value.toPrecision(10);
const xOf = (sheet, time) => ((time - sheet.start) / sheet.seconds) * sheet.width;
const yOf = (sheet, row, value) => clamp(((row.top - value) / row.lead.square) * sheet.square, -1e5, 1e5);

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

// The rows of some of a lead's traces, with their lowest and highest values, but no place yet.
function rowsOf(lead, traces, sheet) {
  const stop = sheet.start + sheet.seconds, samples = samplesOf(lead, sheet.start, stop), outline = outlineOf(lead, sheet.start, stop);
  return traces.map((trace) => {
    const [low, high] = extent([samples[trace], ...outline[trace]]);
    const level = median(samples[trace]) ?? (median(outline[trace][0]) + median(outline[trace][1])) / 2;
    const isMarked = trace === (traces.includes("cleaned") ? "cleaned" : traces[0]);
    return { lead, trace, samples, outline, low, high, level, isMarked, marks: isMarked ? marksIn(lead, sheet.start, stop) : [] };
  });
}

// Whether a large square (1 part) or a small one (5 parts) is large enough to draw.
const hasSquares = (sheet, parts) => Math.min(xOf(sheet, sheet.start + SQUARE_SECONDS), sheet.square) / parts > FINEST_GRID;

// `zero` is the height of any line of large squares.
function gridSvg(sheet, height, zero) {
  const lines = [[5, "#FBE3E3"], [1, "#EFAFAF"]].map(([parts, colour]) => {
    const seconds = SQUARE_SECONDS / parts, down = sheet.square / parts;
    let path = "";
    for (let count = Math.ceil(sheet.start / seconds - 1e-6); hasSquares(sheet, parts) && xOf(sheet, count * seconds) <= sheet.width + 0.01; count++) {
      path += `M${short(xOf(sheet, count * seconds))} 0V${short(height)}`;
    }
    const hasLevels = parts === 1 ? down > FINEST_GRID : hasSquares(sheet, parts);
    for (let y = zero - Math.floor(zero / down + 1e-6) * down; hasLevels && y <= height + 0.01; y += down) path += `M0 ${short(y)}H${short(sheet.width)}`;
    return `<path class="grid-${parts}" d="${path}" stroke="${colour}" stroke-width="0.6"/>`;
  });
  return `<rect class="paper" width="${sheet.width}" height="${height}" fill="#FFFAFA"/>${lines.join("")}`;
}

function traceSvg(row, sheet) {
  const { samples, outline, trace } = row, perSecond = sheet.width / sheet.seconds, colour = report.traceColours[trace];
  const x = (at) => xOf(sheet, (samples.first + at) / report.fs), y = (value) => yOf(sheet, row, value);
  const binX = (bin) => xOf(sheet, outline.start + bin * report.outlineSeconds);
  const line = linePath(samples[trace], Math.max(1, Math.floor(report.fs / perSecond / 2)), x, y);
  const bins = Math.ceil(1 / (perSecond * report.outlineSeconds)), bars = areaPath(...outline[trace], bins, bins, binX, y);
  const edge = (sign) => samples.cleaned.map((value, at) => value + sign * 2 * samples.std[at]);
  const band = trace === "cleaned" && perSecond > 30 ? areaPath(edge(-1), edge(1), Math.ceil(report.fs / perSecond), 0, x, y) : "";
  return `<path class="outline" d="${bars}" fill="${colour}" opacity="0.35"/><path class="band" d="${band}" fill="#56B4E9" opacity="0.4"/>
    <path class="line" d="${line}" fill="none" stroke="${colour}" stroke-width="1.1" stroke-linejoin="round"/>`;
}

function labelSvg(row, y, remarks) {
  const said = remarks.filter(Boolean).join(", ");
  return `<text class="label" x="4" y="${short(y)}"><tspan font-weight="bold">${escaped(row.lead.name)}</tspan> ${row.trace}${said && ` (${escaped(said)})`}</text>`;
}

// Marks, as shading between two heights, with text where it fits.
function shadingSvg(shown, sheet, { top, bottom, textY, leastX = 0, opacity = 0.13 }) {
  if (sheet.seconds > LONGEST_DETAIL_SECONDS) return "";
  return shown.map((mark) => {
    const [left, right] = [mark.start, mark.stop].map((time) => clamp(xOf(sheet, time), 0, sheet.width));
    const x = Math.max(left, leastX);
    const text = [mark.text, mark.text.split(";")[0], mark.text.split(":")[0]].find((each) => 6.3 * each.length < right - x);
    return `<rect x="${left}" y="${top}" width="${right - left}" height="${bottom - top}" fill="${report.levelColours[mark.level]}" opacity="${opacity}"/>
      ${text ? `<text class="mark" x="${x + 4}" y="${textY}">${escaped(text)}</text>` : ""}`;
  }).join("");
}

function timeAxisSvg(sheet, y) {
  return ticks(sheet.start, sheet.seconds, sheet.width).map((time) => {
    const x = xOf(sheet, time);
    return `<path d="M${x} ${y}v${AXIS - 2}" stroke="#888"/><text x="${x + 3}" y="${y + 12}">${clock(time)}</text>`;
  }).join("");
}
