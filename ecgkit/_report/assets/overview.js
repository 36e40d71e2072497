// The quality rows over the whole recording.
const MOST_COLUMNS = 400;

// Quality levels as SVG that fills its box. Where many marks share a column, they are stacked by
// the time that they take, and each level that occurs is tall enough to see.
function levelsSvg(shown, start, seconds) {
  const paths = [`M0 0H${MOST_COLUMNS}V1H0Z`, "", ""];
  const x = (time) => clamp((time - start) / seconds, 0, 1) * MOST_COLUMNS;
  if (seconds <= MOST_COLUMNS * report.segmentSeconds) {
    for (const mark of shown) paths[mark.level] += `M${x(mark.start)} 0H${x(mark.stop)}V1H${x(mark.start)}Z`;
  } else {
    const covered = paths.map(() => new Float64Array(MOST_COLUMNS));
    for (const mark of shown) {
      const left = x(mark.start), right = x(mark.stop);
      for (let column = Math.floor(left); column < right; column++) covered[mark.level][column] += Math.min(right, column + 1) - Math.max(left, column);
    }
    for (let column = 0; column < MOST_COLUMNS; column++) {
      const [, care, unusable] = covered.map((level) => level[column] && Math.max(level[column], 0.2));
      [0, Math.min(care + unusable, 1), unusable].forEach((height, level) => {
        if (height) paths[level] += `M${column} 1h1v${-short(height)}h-1Z`;
      });
    }
  }
  const filled = paths.map((path, level) => `<path d="${path}" fill="${report.levelColours[level]}"/>`).join("");
  return `<svg viewBox="0 0 ${MOST_COLUMNS} 1" preserveAspectRatio="none">${filled}</svg>`;
}

function drawOverview() {
  const strips = document.querySelectorAll(".strip");
  report.leads.forEach((lead, at) => (strips[at].innerHTML = levelsSvg(lead.marks, 0, report.seconds)));
  if (!byId("excerpts")) return;
  const path = report.storedTiles.map((tile) => `M${(tile + 0.5) * tileSeconds} 0v1`).join("");
  byId("excerpts").innerHTML = `<svg viewBox="0 0 ${report.seconds} 1" preserveAspectRatio="none">
    <path d="${path}" stroke="${report.traceColours.cleaned}" stroke-width="1.5" vector-effect="non-scaling-stroke"/></svg>`;
}

function drawOverviewAxis(width) {
  const label = (time) => `<span style="left: ${(100 * time) / report.seconds}%">${clock(time)}</span>`;
  byId("axis").innerHTML = ticks(0, report.seconds, width).map(label).join("");
}
