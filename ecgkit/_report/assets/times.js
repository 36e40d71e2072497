// Times as the reader sees and types them. They count from the start of the recording.
const COUNTS_MINUTES = report.seconds >= 120;
const COUNTS_HOURS = report.seconds >= 3600;
const SPELLED_TIME = /^(?:(\d+\.?\d*) ?(?:h|hours?) ?)?(?:(\d+\.?\d*) ?(?:m|min|minutes?) ?)?(?:(\d+\.?\d*) ?(?:s|sec|seconds?))?$/;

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

// Seconds from "90", "17:30", "1:02:03", "5 min" or "1 h 30 min". From anything else, what to type instead.
function parseTime(typed) {
  const text = typed.trim().toLowerCase().replace(",", ".");
  if (COUNTS_MINUTES && /^\d+\.[0-5]\d$/.test(text)) {
    return { advice: `Type ${text.replace(".", ":")} for minutes and seconds, or ${text} s for seconds.` };
  }
  const spelled = text.match(SPELLED_TIME), onClock = text.match(/^(\d+(?::[0-5]?\d){0,2}(?:\.\d*)?)\s*(?:(h)|(m|min)|s)?$/);
  if (!text || !(spelled || onClock)) return { advice: "Type a time such as 90, 17:30 or 1:02:03." };
  const parts = onClock ? onClock[1].split(":") : spelled.slice(1);
  // A unit names the first part, so "1:30 h" lacks its seconds.
  while (parts.length < (onClock?.[2] ? 3 : onClock?.[3] ? 2 : 1)) parts.push(0);
  const time = parts.reduce((total, part) => 60 * total + Number(part ?? 0), 0);
  return time > report.seconds ? { advice: `${spelledOut(time)} is past the end, which is at ${clock(report.seconds)}.` } : { time };
}

// Round times that lie at least 70 pixels apart, and whose labels fit.
function ticks(start, seconds, width) {
  const steps = [0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 604800];
  const step = steps.find((size) => (size / seconds) * width >= 70) ?? seconds, times = [];
  for (let count = Math.ceil(start / step - 1e-6); count * step < start + seconds * (1 - 48 / width); count++) times.push(count * step);
  return times;
}
