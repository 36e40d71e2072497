// The buttons, keys and gestures, and the start of it all.
function chooseTraces() {
  const traces = TRACES.filter((trace) => byId(`show-${trace}`).checked);
  change({ traces: traces.length ? traces : ["cleaned"] });
}

const ACTIONS = {
  earlier: () => pan(view.start - view.seconds),
  later: () => pan(view.start + view.seconds),
  "zoom-in": () => zoom(0.5),
  "zoom-out": () => zoom(2),
  taller: () => change({ gain: view.gain * 2 }),
  shorter: () => change({ gain: view.gain / 2 }),
  "previous-mark": () => stepMark(-1),
  "next-mark": () => stepMark(1),
  "worst-mark": worstMark,
  "previous-excerpt": () => stepExcerpt(-1),
  "next-excerpt": () => stepExcerpt(1),
  calipers: toggleCalipers,
  "copy-link": copyLink,
  print: () => print(),
};
const KEYS = {
  arrowleft: ACTIONS.earlier,
  arrowright: ACTIONS.later,
  "+": ACTIONS["zoom-in"],
  "=": ACTIONS["zoom-in"],
  "-": ACTIONS["zoom-out"],
  p: ACTIONS["previous-mark"],
  n: ACTIONS["next-mark"],
  w: worstMark,
  e: ACTIONS["next-excerpt"],
  c: toggleCalipers,
  escape: () => view.calipers && toggleCalipers(),
  l: copyLink,
  g: () => { byId("time").focus(); byId("time").select(); },
};
const ARROW_PAGES = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };

function listenToControls() {
  for (const [id, action] of Object.entries(ACTIONS)) byId(id).onclick = action;
  for (const trace of TRACES) byId(`show-${trace}`).onchange = chooseTraces;
  byId("go").onsubmit = (event) => {
    event.preventDefault();
    // The keys work again once the focus has left the text box.
    if (goTo(byId("time").value)) byId("go").querySelector("button").focus({ preventScroll: true });
  };
  byId("lead").onchange = ({ target }) => filterMarks({ lead: target.value === "all" ? "all" : +target.value });
  byId("only-unusable").onchange = ({ target }) => filterMarks({ onlyUnusable: target.checked });
  byId("position").oninput = ({ target }) => centreOn(+target.value);
  byId("position").onkeydown = (event) => {
    if (!ARROW_PAGES[event.key] || event.altKey) return;
    event.preventDefault();
    pan(view.start + ARROW_PAGES[event.key] * view.seconds);
  };
  document.querySelectorAll(".strip").forEach((strip, lead) => {
    strip.onclick = (event) => {
      const { left, width } = strip.getBoundingClientRect();
      centreOn(((event.clientX - left) / width) * report.seconds);
      const shown = leadBox(lead) ? lead : leadOnScreen();
      if (leadBox(shown).top > innerHeight - 150) bringIntoView(shown);
    };
  });
  addEventListener("keydown", (event) => {
    const action = KEYS[event.key.toLowerCase()];
    const usesKeys = event.target.matches?.("#time, #lead, #link") || (event.target.matches?.(".scrolls") && ARROW_PAGES[event.key]);
    if (!action || usesKeys || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

function timeAt(clientX) {
  return view.start + clamp((clientX - byId("traces").getBoundingClientRect().left - GUTTER) / paperWidth(), 0, 1) * view.seconds;
}

function panningGesture(down) {
  const start = view.start;
  return { drag: ({ clientX }) => pan(start - ((clientX - down.clientX) / paperWidth()) * view.seconds), click() {} };
}

function listenToPointers() {
  const paper = byId("traces");
  let down, gesture, isDrag;
  paper.onmousedown = (event) => view.calipers && event.preventDefault(); // The calipers keep the focus.
  paper.onpointerdown = (event) => {
    if (event.button || !event.isPrimary) return;
    [down, gesture, isDrag] = [event, (view.calipers ? measuringGesture : panningGesture)(event), false];
    paper.setPointerCapture(event.pointerId);
  };
  paper.onpointermove = (event) => {
    if (!gesture || !event.isPrimary) return;
    // A click, or a finger that scrolls the page, also moves a little sideways.
    const sideways = Math.abs(event.clientX - down.clientX);
    isDrag ||= event.pointerType === "touch" ? sideways > Math.max(8, Math.abs(event.clientY - down.clientY)) : sideways > 2;
    if (isDrag) gesture.drag(event);
  };
  paper.onpointerup = paper.onpointercancel = (event) => {
    if (event.type === "pointerup" && event.isPrimary && !isDrag) gesture?.click();
    gesture = undefined;
  };
  paper.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoom(event.deltaY > 0 ? 1.25 : 0.8, timeAt(event.clientX));
  }, { passive: false });
}

function start() {
  byId("position").max = Math.ceil(report.seconds);
  byId("time").placeholder = COUNTS_HOURS ? "h:min:s" : COUNTS_MINUTES ? "min:s" : "seconds";
  byId("mark-controls").hidden = byId("mark-filter").hidden = !marks.length;
  byId("excerpt-controls").hidden = !byId("excerpts");
  listenToControls();
  listenToPointers();
  listenToCalipers();
  drawOverview();
  drawSpectra();
  let drawnWidth;
  const fit = () => {
    if (paperWidth() === drawnWidth || paperWidth() <= 0) return; // It has no width in print.
    drawnWidth = paperWidth();
    drawOverviewAxis(byId("axis").clientWidth);
    draw();
  };
  restoreView(location.hash);
  fit();
  new ResizeObserver(() => requestAnimationFrame(fit)).observe(byId("traces"));
  addEventListener("hashchange", () => restoreView(location.hash));
  addEventListener("beforeprint", () => {
    drawOverviewAxis(150 * MM);
    drawPrintout();
  });
  addEventListener("afterprint", () => { drawnWidth = undefined; fit(); });
}

start();
