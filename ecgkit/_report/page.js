"use strict";
const byId = (id) => document.getElementById(id);
const report = JSON.parse(byId("report").textContent);
const INK = { raw: "#444444", cleaned: "#0072B2", removed: "#8A5A00" };
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const view = { lead: report.leads[0], excerpt: 0, start: 0, seconds: 10, gain: 1 };

function unpack({ middle, step, data }) {
  const bytes = Uint8Array.from(atob(data), (char) => char.charCodeAt(0));
  return Float64Array.from(new Int16Array(bytes.buffer), (n) => (n === -32768 ? NaN : middle + n * step));
}

for (const lead of report.leads) {
  byId("lead").add(new Option(lead.name));
  for (const excerpt of lead.excerpts) {
    excerpt.raw = unpack(excerpt.raw);
    excerpt.cleaned = unpack(excerpt.cleaned);
    excerpt.std &&= unpack(excerpt.std);
    excerpt.removed = excerpt.raw.map((value, index) => value - excerpt.cleaned[index]);
    excerpt.stop = excerpt.start + excerpt.raw.length / lead.fs;
  }
}

function surface(id) {
  const canvas = byId(id), width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return { pen, width, height };
}

function stroke(pen, colour, lineWidth, draw) {
  Object.assign(pen, { strokeStyle: colour, lineWidth, lineJoin: "round" });
  pen.beginPath();
  draw();
  pen.stroke();
}

function clock(seconds) {
  if (view.lead.seconds < 120) return `${+seconds.toFixed(1)} s`;
  const tenths = Math.round(seconds * 10), two = (n) => String(Math.floor(n)).padStart(2, "0");
  const fraction = tenths % 10 ? `.${tenths % 10}` : "";
  return `${Math.floor(tenths / 36000)}:${two((tenths / 600) % 60)}:${two((tenths / 10) % 60)}${fraction}`;
}

function timeLabels(pen, start, seconds, width, y) {
  const steps = [0.2, 1, 2, 5, 10, 30, 60, 300, 600, 1800, 3600, 10800, 21600, 86400, 604800];
  const step = steps.find((size) => (size / seconds) * width > 75) ?? seconds;
  pen.fillStyle = "#555";
  for (let tick = Math.ceil(start / step); tick * step < start + seconds * 0.97; tick++) {
    const x = ((tick * step - start) / seconds) * width;
    pen.fillRect(x, y - 12, 1, 12);
    pen.fillText(clock(tick * step), x + 3, y);
  }
}

// The left edge and the width, in pixels, of each run of a state: at least one, so that a short fault shows.
function runsOf(state, start, seconds, width) {
  const { strip, stripSeconds } = view.lead;
  return Array.from(strip.matchAll(new RegExp(`${state}+`, "g")), (run) => {
    const from = run.index * stripSeconds, end = run.index + run[0].length;
    const to = end === strip.length ? view.lead.seconds : end * stripSeconds;
    return [((from - start) / seconds) * width, Math.max(1, ((to - from) / seconds) * width)];
  });
}

function drawStates(pen, start, seconds, width, y, height) {
  report.colours.forEach((colour, state) => {
    pen.fillStyle = colour;
    for (const [x, wide] of runsOf(state, start, seconds, width)) pen.fillRect(x, y, wide, height);
  });
}

function drawStrip() {
  const { pen, width } = surface("strip"), { seconds, excerpts, shares } = view.lead;
  drawStates(pen, 0, seconds, width, 3, 24);
  pen.fillStyle = INK.cleaned;
  if (excerpts.length > 1) for (const { start } of excerpts) pen.fillRect((start / seconds) * (width - 2), 30, 2, 6);
  stroke(pen, INK.cleaned, 2, () => pen.rect((view.start / seconds) * width, 1, Math.max(3, (view.seconds / seconds) * width), 28));
  timeLabels(pen, 0, seconds, width, 51);
  document.querySelectorAll(".share").forEach((label, state) => (label.textContent = shares[state]));
  byId("excerpts").hidden = excerpts.length === 1;
}

// At first a large square is square. A trace that would not fit is squeezed, never cropped.
function fit(values, width, height) {
  let low = Infinity, high = -Infinity;
  for (const value of values) if (!Number.isNaN(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) low = high = 0;
  let { square } = view.lead;
  const standard = (view.gain * view.lead.magnified * Math.max(20, width / 50)) / square;
  const perUnit = Math.min(standard, (0.94 * height) / (high - low));
  while (square * perUnit < 3) square *= 10;
  return { middle: (low + high) / 2, perUnit, square: +square.toPrecision(1) };
}

function drawPaper(pen, width, height, squarePixels) {
  pen.fillStyle = "#FFFAFA";
  pen.fillRect(0, 0, width, height);
  for (const [parts, colour] of [[5, "#FBE3E3"], [1, "#F0B0B0"]]) {
    const seconds = 0.2 / parts, across = (seconds / view.seconds) * width, down = squarePixels / parts;
    stroke(pen, colour, 0.7, () => {
      for (let x = -((view.start / seconds) % 1) * across; across > 3 && x < width; x += across) pen.rect(x, -1, 0, height + 2);
      for (let y = (height / 2) % down; down > 2.5 && y <= height; y += down) pen.rect(-1, y, width + 2, 0);
    });
  }
}

function drawBand(pen, values, std, x, y) {
  pen.fillStyle = "#56B4E966";
  for (let from = 0, to = 0; from < values.length; from = ++to) {
    while (to < values.length && !Number.isNaN(values[to] + std[to])) to++;
    pen.beginPath();
    for (let index = from; index < to; index++) pen.lineTo(x(index), y(values[index] + 2 * std[index]));
    for (let index = to - 1; index >= from; index--) pen.lineTo(x(index), y(values[index] - 2 * std[index]));
    pen.fill();
  }
}

function drawLabel(pen, text, colour, x, y) {
  pen.fillStyle = "#FFFFFFD9";
  pen.fillRect(x, y - 12, pen.measureText(text).width + 8, 16);
  pen.fillStyle = colour;
  pen.fillText(text, x + 4, y);
}

function markNoHeartbeat(pen, width, height) {
  const colour = report.colours[report.noHeartbeat];
  for (const [x, wide] of runsOf(report.noHeartbeat, view.start, view.seconds, width)) {
    pen.fillStyle = `${colour}22`;
    pen.fillRect(x, 0, wide, height);
    if (Math.min(x + wide, width) - Math.max(x, 0) > 130) drawLabel(pen, "No heartbeat found", colour, Math.max(x, 0) + 2, height - 6);
  }
}

function drawTrace(id) {
  byId(id).style.height = `${190 * view.gain + 22}px`;
  const { pen, width, height: full } = surface(id), height = full - 22, { fs, unit } = view.lead;
  const excerpt = view.lead.excerpts[view.excerpt], offset = (view.start - excerpt.start) * fs;
  const first = Math.max(0, Math.floor(offset)), last = Math.ceil(offset + view.seconds * fs) + 1;
  const values = excerpt[id].subarray(first, last), { middle, perUnit, square } = fit(values, width, height);
  const x = (index) => ((first + index - offset) / fs / view.seconds) * width;
  const y = (value) => height / 2 - (value - middle) * perUnit;
  timeLabels(pen, view.start, view.seconds, width, full - 2);
  drawStates(pen, view.start, view.seconds, width, height, 6);
  pen.rect(0, 0, width, height);
  pen.clip();
  drawPaper(pen, width, height, square * perUnit);
  drawLabel(pen, `Large square: 0.2 s by ${square} ${unit || "file units"}`, "#555", 2, 14);
  if (id === "cleaned" && excerpt.std) drawBand(pen, values, excerpt.std.subarray(first, last), x, y);
  if (id === "cleaned") markNoHeartbeat(pen, width, height);
  stroke(pen, INK[id], 1.2, () => {
    let lifted = true;
    values.forEach((value, index) => {
      if (!Number.isNaN(value)) pen[lifted ? "moveTo" : "lineTo"](x(index), y(value));
      lifted = Number.isNaN(value);
    });
  });
}

function drawSpectrum() {
  const { pen, width, height } = surface("spectrum"), { hertz, spectra } = view.lead;
  pen.fillStyle = "#555";
  if (!hertz.length) return pen.fillText("No stretch without gaps is long enough for a spectrum.", 0, 20);
  const top = Math.ceil(Math.max(...spectra[0]) / 10) * 10, range = 80, last = hertz.at(-1);
  const x = (hz) => 55 + (hz / last) * (width - 80), y = (db) => 8 + clamp((top - db) / range, 0, 1) * (height - 30);
  stroke(pen, "#E5E5E5", 1, () => {
    for (let db = top; db >= top - range; db -= 20) {
      pen.rect(x(0), y(db), x(last) - x(0), 0);
      pen.fillText(`${db} dB`, 0, y(db) + 4);
    }
    for (let hz = 0; hz <= last; hz += last / width > 0.2 ? 50 : 10) {
      pen.rect(x(hz), y(top), 0, y(top - range) - y(top));
      pen.fillText(`${hz} Hz`, x(hz) - 14, height - 4);
    }
  });
  ["#999999", INK.cleaned].forEach((colour, which) =>
    stroke(pen, colour, 1.3, () => hertz.forEach((hz, index) => pen.lineTo(x(hz), y(spectra[which][index])))));
}

function draw() {
  const { start, stop } = view.lead.excerpts[view.excerpt];
  view.seconds = Math.min(clamp(view.seconds, 0.5, 300), stop - start);
  view.start = clamp(view.start, start, stop - view.seconds);
  byId("scale").textContent = `${clock(view.start)} to ${clock(view.start + view.seconds)}`;
  drawStrip();
  Object.keys(INK).forEach(drawTrace);
}

function goTo(time) {
  const distances = view.lead.excerpts.map(({ start, stop }) => Math.max(start - time, time - stop));
  view.excerpt = distances.indexOf(Math.min(...distances));
  view.start = time - view.seconds / 2;
  draw();
}

function turnPage(direction) {
  const { start, stop } = view.lead.excerpts[view.excerpt];
  const atEdge = direction < 0 ? view.start <= start + 1e-6 : view.start + view.seconds >= stop - 1e-6;
  if (atEdge && view.lead.excerpts[view.excerpt + direction]) view.excerpt += direction;
  view.start += direction * view.seconds;
  draw();
}

function zoom(factor, anchor = 0.5) {
  const seconds = clamp(view.seconds * factor, 0.5, 300);
  view.start += anchor * (view.seconds - seconds);
  view.seconds = seconds;
  draw();
}

function changeGain(factor) {
  view.gain = clamp(view.gain * factor, 0.5, 8);
  draw();
}

byId("earlier").onclick = () => turnPage(-1);
byId("later").onclick = () => turnPage(1);
byId("in").onclick = () => zoom(0.5);
byId("out").onclick = () => zoom(2);
byId("taller").onclick = () => changeGain(2);
byId("shorter").onclick = () => changeGain(0.5);
byId("strip").onclick = (event) => goTo((event.offsetX / event.target.clientWidth) * view.lead.seconds);
byId("lead").onchange = (event) => {
  view.lead = report.leads[event.target.selectedIndex];
  goTo(view.start + view.seconds / 2);
  drawSpectrum();
};
for (const canvas of Object.keys(INK).map(byId)) {
  canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
  canvas.onpointermove = (event) => {
    if (!canvas.hasPointerCapture(event.pointerId)) return;
    view.start -= (event.movementX / canvas.clientWidth) * view.seconds;
    draw();
  };
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoom(event.deltaY > 0 ? 1.25 : 0.8, event.offsetX / canvas.clientWidth);
  }, { passive: false });
}
onresize = () => { draw(); drawSpectrum(); };
onresize();
