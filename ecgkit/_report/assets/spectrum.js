// Each lead's power spectrum, before and after cleaning.
function spectrumSvg(lead) {
  const width = 300, height = 160, left = 48, bottom = height - 18, range = 80;
  const [raw, cleaned] = lead.spectra.map(unpack), top = Math.ceil(extent([raw])[1] / 20) * 20;
  const x = (hertz) => left + (hertz / lead.highestHz) * (width - left - 20);
  const y = (decibels) => 8 + clamp((top - decibels) / range, 0, 1) * (bottom - 8);
  let body = "";
  for (let decibels = top; decibels >= top - range; decibels -= 20) {
    body += `<path d="M${left} ${y(decibels)}H${x(lead.highestHz)}" stroke="#E5E5E5"/><text x="${left - 4}" y="${y(decibels) + 4}" text-anchor="end">${decibels} dB</text>`;
  }
  for (let hertz = 0; hertz <= lead.highestHz; hertz += lead.highestHz > 100 ? 50 : 20) {
    body += `<path d="M${x(hertz)} 8V${bottom}" stroke="#E5E5E5"/><text x="${x(hertz)}" y="${height - 3}" text-anchor="middle">${hertz} Hz</text>`;
  }
  for (const [power, colour] of [[raw, "#999999"], [cleaned, report.traceColours.cleaned]]) {
    const path = linePath(power, Math.ceil(power.length / width), (at) => x(((at + 1) / power.length) * lead.highestHz), y);
    body += `<path d="${path}" fill="none" stroke="${colour}"/>`;
  }
  return `<svg role="img" aria-label="Power spectra of ${escaped(lead.name)}" width="${width}" height="${height}">${body}
    <text class="label" x="${width - 22}" y="22" text-anchor="end" font-weight="bold">${escaped(lead.name)}</text></svg>`;
}

function drawSpectra() {
  byId("spectra").innerHTML = report.leads.filter((lead) => lead.spectra.length).map(spectrumSvg).join("") || "There is no signal.";
}
