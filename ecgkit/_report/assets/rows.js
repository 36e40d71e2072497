// The traces on screen. A row's height and scale never depend on the time in view, and its numbers
// are the recording's own values. Only a trace that would leave its row makes the numbers slide.
const BAR = 5;
const ROOM = { above: 14, below: 4 }; // In pixels. The row's label is above the trace.
const ROW_SQUARES = [2, 20];
const longestNumber = (lead) => String(precise(Math.round(lead.rows.raw[0] / lead.square) * lead.square)).length;
const GUTTER = 12 + 7 * Math.max(4, ...report.leads.map(longestNumber));
const drawn = {};

// `sheet.usualSquare` sets the height, so that a lower gain brings more of the trace into the row.
function placed(row, sheet) {
  const { lead, low, high } = row, [usualLow, usualHigh] = lead.rows[row.trace], perPixel = lead.square / sheet.square;
  const inner = Math.ceil(clamp((usualHigh - usualLow) / lead.square, ...ROW_SQUARES) * Math.max(sheet.square, sheet.usualSquare));
  const span = inner * perPixel, excess = high - low - span;
  // A trace that cannot fit keeps its baseline in view.
  const middle = excess > 0 && row.trace !== "cleaned" ? row.level : (usualLow + usualHigh) / 2;
  const top = low <= high ? clamp(middle + span / 2, Math.min(high, low + span), Math.max(high, low + span)) : middle + span / 2;
  return { ...row, top: top + ROOM.above * perPixel, height: inner + ROOM.above + ROOM.below, cropped: excess > ROOM.below * perPixel };
}

function numbersSvg(row, sheet) {
  const step = row.lead.square * ([1, 2, 4].find((squares) => squares * sheet.square >= 14) ?? 10), highest = Math.floor(row.top / step);
  let svg = "";
  for (let count = 0; count < row.height / 14; count++) {
    const value = (highest - count) * step, y = yOf(sheet, row, value);
    if (y > 4 && y < row.height - 4) svg += `<text class="number" x="-4" y="${short(y + 4)}" text-anchor="end">${precise(value)}</text>`;
  }
  return svg;
}

const squareOf = (lead, parts = 1) => `${precise(lead.square / parts)} ${unitOf(lead)}`;
const shareSquare = (leads) => new Set(leads.map((lead) => squareOf(lead))).size === 1;

function gridInWords(leads, sheet) {
  if (!hasSquares(sheet, 1)) return "At this scale, the squares are too small to draw.";
  if (!shareSquare(leads)) return "Large square: 200 ms wide. Each row gives its height.";
  return `Large square: 200 ms × ${squareOf(leads[0])}.${hasSquares(sheet, 5) ? ` Small: 40 ms × ${squareOf(leads[0], 5)}.` : ""}`;
}

function rowSvg(row, sheet) {
  const { lead, height } = row, zero = yOf(sheet, row, Math.floor(row.top / lead.square) * lead.square);
  const scale = shareSquare(report.leads) ? unitOf(lead) : `${squareOf(lead)} a large square`;
  return `${numbersSvg(row, sheet)}<svg class="${row.trace}" width="${sheet.width}" height="${height}">
    ${gridSvg(sheet, height, zero)}${shadingSvg(row.marks, sheet, { top: 0, bottom: height, textY: height - 3 })}
    ${labelSvg(row, 11, [scale, row.cropped && "cut off: press Shorter"])}${traceSvg(row, sheet)}<g class="calipers"></g></svg>`;
}

function leadSvg(lead, rows, sheet, withTimes) {
  const stop = sheet.start + sheet.seconds, shown = marksIn(lead, sheet.start, stop);
  let body = "", y = 0;
  for (const row of rows) {
    body += `<g transform="translate(0 ${y})">${rowSvg(row, sheet)}</g>`;
    y += row.height;
    if (row.isMarked) {
      body += `<svg class="quality" y="${y}" width="${sheet.width}" height="${BAR}">${levelsSvg(shown, sheet.start, sheet.seconds)}</svg>`;
      y += BAR;
    }
    y += 2;
  }
  if (withTimes) {
    body += timeAxisSvg(sheet, y - 2);
    y += AXIS;
  }
  const described = [`${lead.name}, ${clock(sheet.start)} to ${clock(stop)}`, ...new Set(shown.map((mark) => mark.text))].join(". ");
  return `<svg class="lead" data-lead="${lead.index}" role="img" aria-label="${escaped(described)}" width="${GUTTER + sheet.width}" height="${y}">
    <g transform="translate(${GUTTER})">${body}</g></svg>`;
}

// Moving the calipers leaves the traces as they are, which keeps a drag smooth.
function drawRows(leads, traces, sheet) {
  const key = JSON.stringify([leads.map((lead) => lead.index), traces, sheet]);
  if (key !== drawn.key) {
    const rows = leads.map((lead) => rowsOf(lead, traces, sheet).map((row) => placed(row, sheet)));
    // With one trace a lead, only every third lead gets a time axis, so that more leads fit.
    const hasTimes = (at) => traces.length > 1 || at % 3 === 2 || at === leads.length - 1;
    byId("traces").innerHTML = leads.map((lead, at) => leadSvg(lead, rows[at], sheet, hasTimes(at))).join("");
    Object.assign(drawn, { key, rows: rows.flat() });
  }
  document.querySelectorAll("#traces .calipers").forEach((layer, at) => (layer.innerHTML = calipersSvg(drawn.rows[at], sheet)));
}
