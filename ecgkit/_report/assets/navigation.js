// Moving through the recording: by pages, by zooming, and by jumps to a time, a mark or an excerpt.
let lastMarkTime; // Of the last jump to a mark. It counts until the reader moves on.
let worstRank = -1; // How far Worst has come down its list.

function pan(start) {
  lastMarkTime = undefined;
  change({ start, place: null }, "");
}

function jump(place, changes, message = "") {
  [lastMarkTime, worstRank] = [undefined, -1];
  change({ place, ...changes }, message);
}

const centreOn = (time) => jump(time, { start: Math.round(time - view.seconds / 2) });

// The anchor is the time that stays where it is. Without one, calipers in view move to the middle.
function zoom(factor, anchor = [view.place].find(isInView)) {
  const seconds = clamp(view.seconds * factor, SHORTEST_SECONDS, report.seconds), ends = caliperTimes();
  if (anchor === undefined && ends.length && ends.every(isInView)) return change({ seconds, start: (ends[0] + ends[1] - seconds) / 2 });
  anchor ??= ends.find(isInView) ?? (view.start && view.start + view.seconds / 2);
  change({ seconds, start: anchor - ((anchor - view.start) * seconds) / view.seconds });
}

// Whether the text was a time or a copied link.
function goTo(text) {
  const [fragment] = text.match(/#t=\S*/) ?? [], { time, advice } = parseTime(text);
  if (fragment) {
    restoreView(fragment);
    const fileOf = (address) => address.split("#")[0].split("/").at(-1);
    const isOther = fileOf(text) && fileOf(text) !== fileOf(location.pathname);
    jump(view.place, {}, isOther ? "That link is to a report of another name. Check that it is of this recording." : "Went to the link's view.");
  } else if (advice) {
    say(advice);
  } else {
    const seconds = view.seconds > LONGEST_DETAIL_SECONDS ? usualSeconds() : view.seconds;
    jump(time, { start: time, seconds }, `Went to ${spelledOut(time)} after the start.`);
  }
  return Boolean(fragment) || !advice;
}

function isWanted(mark) {
  return (view.lead === "all" || mark.lead === view.lead) && (mark.level === UNUSABLE || !view.onlyUnusable);
}

function filterMarks(changes) {
  worstRank = -1;
  change(changes, "");
}

// `time` is the start of one of the mark's segments.
function showMark(mark, time, introduction = "") {
  const seconds = Math.min(view.seconds, 60), place = Math.min(time + report.segmentSeconds / 2, report.seconds);
  const tile = Math.floor(place / tileSeconds);
  let start = Math.max(time - Math.min(1, seconds / 5), place - 0.6 * seconds);
  if (byId("excerpts") && storedTiles.has(tile)) start = clamp(start, tile * tileSeconds, (tile + 1) * tileSeconds - seconds);
  jump(place, { start, seconds }, `${introduction}${report.leads[mark.lead].name} from ${clock(mark.start)} to ${clock(mark.stop)} is ${mark.text}.`);
  lastMarkTime = time;
  bringIntoView(mark.lead);
}

function stepMark(direction) {
  const from = lastMarkTime ?? view.start - 0.001, wanted = marks.filter(isWanted);
  const found = direction > 0 ? wanted.find((mark) => mark.start > from) : wanted.findLast((mark) => mark.start < from);
  if (!found) return say(`There is no ${direction > 0 ? "later" : "earlier"} mark.`);
  const together = wanted.filter((mark) => mark.start === found.start);
  showMark(together.find((mark) => mark.level === UNUSABLE) ?? together[0], found.start);
}

// Each further use goes to the next worst, until another jump.
function worstMark() {
  const seen = new Set(); // Of the marks at one time, the worst stands for all.
  const ranked = report.worst.filter(([index, time]) => isWanted(marks[index]) && !seen.has(time) && seen.add(time));
  if (!ranked.length) return say("There is no such mark.");
  const rank = (worstRank + 1) % ranked.length, [index, time] = ranked[rank];
  showMark(marks[index], time, `Worst, ${rank + 1} of ${ranked.length}: `);
  worstRank = rank;
}

function stepExcerpt(direction) {
  const starts = report.storedTiles.map((tile) => tile * tileSeconds), seconds = Math.min(view.seconds, tileSeconds);
  const start = direction > 0 ? starts.find((time) => time > view.start + 0.01) : starts.findLast((time) => time < view.start - 0.01);
  if (start === undefined) say(`There is no ${direction > 0 ? "later" : "earlier"} excerpt.`);
  else jump(start, { start, seconds });
}
