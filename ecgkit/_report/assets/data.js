// The recording's samples and quality marks. A tile of samples is unpacked when it is first shown.
const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const unitOf = (lead) => lead.unit || "file units";
const escaped = (text) => text.replace(/[&<>"]/g, (char) => `&#${char.charCodeAt(0)};`);

const report = JSON.parse(byId("report").textContent);
const TRACES = ["raw", "cleaned", "removed"];
const UNUSABLE = 2;
const LONGEST_DETAIL_SECONDS = 600; // A wider view shows the outline.
const CACHED_TILES = 24;
const tileSeconds = report.tileSize / report.fs;
const storedTiles = new Set(report.storedTiles);
const marks = report.marks.map(([start, stop, lead, level, text]) => ({ start, stop, lead, level, text: report.markTexts[text] }));
report.leads.forEach((lead, index) => Object.assign(lead, { index, marks: [] }));
for (const mark of marks) report.leads[mark.lead].marks.push(mark);

// The reverse of packing.py.
function unpack([median, step, text]) {
  const bytes = atob(text), values = new Float64Array(bytes.length);
  let count = 0, steps = 0;
  for (let at = 0; at < bytes.length; ) {
    let code = 0, byte, weight = 1;
    do {
      byte = bytes.charCodeAt(at++);
      code += (byte & 127) * weight;
      weight *= 128;
    } while (byte > 127);
    if (code) steps += code % 2 ? (code - 1) / 2 : -code / 2;
    values[count++] = code ? median + steps * step : NaN;
  }
  return values.subarray(0, count);
}

const tileCache = new Map();
function tileOf(number, lead) {
  if (!tileCache.has(number)) {
    if (tileCache.size >= CACHED_TILES) tileCache.delete(tileCache.keys().next().value);
    tileCache.set(number, JSON.parse(byId(`tile-${number}`).textContent).map((traces) => traces.map(unpack)));
  }
  return tileCache.get(number)[lead.index];
}

function tilesIn(start, stop) {
  const first = Math.floor(start / tileSeconds + 1e-6);
  const last = Math.min(Math.ceil(stop / tileSeconds - 1e-6), report.tileCount);
  return Array.from({ length: last - first }, (_, index) => first + index);
}

const marksIn = (lead, start, stop) => lead.marks.filter((mark) => mark.stop > start && mark.start < stop);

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

function median(values) {
  const stride = Math.ceil(values.length / 2000);
  const some = values.filter((value, index) => index % stride === 0 && !Number.isNaN(value)).sort();
  return some[some.length >> 1];
}

// A lead's samples between two times, or two sample numbers. They are NaN where the report holds none.
function samplesOf(lead, start, stop) {
  return samplesAt(lead, Math.floor(start * report.fs), Math.ceil(stop * report.fs));
}

function samplesAt(lead, first, last) {
  const length = last - first > LONGEST_DETAIL_SECONDS * report.fs + 2 ? 0 : last + 1 - first;
  const [raw, cleaned, std] = [0, 1, 2].map(() => new Float64Array(length).fill(NaN));
  for (const number of length ? tilesIn(first / report.fs, (last + 1) / report.fs).filter((each) => storedTiles.has(each)) : []) {
    const tile = tileOf(number, lead), shift = number * report.tileSize - first;
    for (let at = Math.max(0, -shift); at < Math.min(tile[0].length, length - shift); at++) {
      raw[at + shift] = tile[0][at];
      cleaned[at + shift] = tile[1][at];
      if (tile[2]) std[at + shift] = tile[2][Math.floor(at / report.stdSkip)];
    }
  }
  return { first, raw, cleaned, std, removed: raw.map((value, at) => value - cleaned[at]) };
}

// The lowest and highest value of each trace in each bin for which samplesOf has no samples.
function outlineOf(lead, start, stop) {
  const size = report.outlineSeconds, first = Math.floor(start / size), wide = stop - start > LONGEST_DETAIL_SECONDS;
  const absent = (_, bin) => wide || !storedTiles.has(Math.floor(((first + bin + 0.5) * size) / tileSeconds));
  lead.unpacked ??= Object.fromEntries(TRACES.map((trace) => [trace, lead.outline[trace].map(unpack)]));
  const part = (values) => values.subarray(first, Math.ceil(stop / size)).map((value, bin) => (absent(value, bin) ? value : NaN));
  return { start: first * size, ...Object.fromEntries(TRACES.map((trace) => [trace, lead.unpacked[trace].map(part)])) };
}
