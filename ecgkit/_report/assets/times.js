// Times as the reader sees and types them. They count from the start of the recording.
const COUNTS_MINUTES = report.seconds >= 120;
const COUNTS_HOURS = report.seconds >= 3600;

function hoursMinutesSeconds(time, decimals) {
  const rounded = +time.toFixed(decimals);
  return [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60, +(rounded % 60).toFixed(decimals)];
}

function clock(time, decimals = 1) {
  if (!COUNTS_MINUTES) return `${+time.toFixed(decimals)} s`;
  const [hours, minutes, seconds] = hoursMinutesSeconds(time, decimals), two = (value) => (value < 10 ? `0${value}` : value);
  return COUNTS_HOURS ? `${hours}:${two(minutes)}:${two(seconds)}` : `${60 * hours + minutes}:${two(seconds)}`;
}

// For example, "17 min 30 s".
function spelledOut(time) {
  const parts = hoursMinutesSeconds(time, 3).map((value, at) => value && `${value} ${["h", "min", "s"][at]}`);
  return parts.filter(Boolean).join(" ") || "0 s";
}

// Seconds from "90", "17:30", "1:02:03", "5 min" or "2 h". From anything else, what to type instead.
function parseTime(typed) {
  const text = typed.trim().toLowerCase().replace(",", ".");
  if (COUNTS_MINUTES && /^\d+\.[0-5]\d$/.test(text)) {
    return { advice: `Type ${text.replace(".", ":")} for minutes and seconds, or ${text} s for seconds.` };
  }
  const [, numbers, unit] = text.match(/^(\d+(?::[0-5]?\d){0,2}(?:\.\d*)?)\s*(s|m|min|h)?$/) ?? [];
  if (!numbers) return { advice: "Type a time such as 90, 17:30 or 1:02:03." };
  const parts = numbers.split(":").map(Number), factor = { m: 60, min: 60, h: 3600 }[unit] ?? 1;
  const time = parts.reduce((total, part) => 60 * total + part) * Math.max(1, factor / 60 ** (parts.length - 1));
  return time > report.seconds ? { advice: `${spelledOut(time)} is past the end, which is at ${clock(report.seconds)}.` } : { time };
}

// Round times that lie at least 70 pixels apart, and whose labels fit.
function ticks(start, seconds, width) {
  const steps = [0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 604800];
  const step = steps.find((size) => (size / seconds) * width >= 70) ?? seconds, times = [];
  for (let count = Math.ceil(start / step - 1e-6); count * step < start + seconds * (1 - 48 / width); count++) times.push(count * step);
  return times;
}
