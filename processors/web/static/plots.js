// Swaps each drawn line chart for one that shows values under the pointer or the arrow keys, and zooms.
"use strict";

const HEIGHT = 210;
const HELP = "Point, or use ← and →, to read values. Drag, or press + and −, to zoom. Double-click or Esc shows it all.";
const zooms = new Map(); // By title, so that a zoom outlasts the page's refresh.
const drawn = new Map();
const figure = new Intl.NumberFormat("en-GB", { maximumSignificantDigits: 8 });

function drawPlot(box) {
  const { labels, details, series, colours, levels, fromZero } = JSON.parse(box.dataset.plot);
  const names = Object.keys(series);
  const last = labels.length - 1;
  if (last < 1 || !names.some((name) => series[name].some((value) => value !== null))) return;
  const title = box.dataset.title;
  const reading = Object.assign(document.createElement("p"), { className: "reading", textContent: HELP });
  reading.setAttribute("aria-live", "polite");
  let at = null;

  function read(index) {
    at = index;
    const values = names.map((name) => `${name}: ${series[name][at] == null ? "none" : figure.format(series[name][at])}`);
    reading.textContent = at === null ? HELP : [details[at] ?? labels[at], ...values].join(" · ");
  }

  const always = [...levels, ...(fromZero ? [0] : [])];
  const plot = new uPlot({
    width: box.clientWidth,
    height: HEIGHT,
    padding: [8, 36, 0, 0],
    legend: { show: names.length > 1, live: false },
    cursor: { y: false },
    scales: {
      x: { time: false },
      y: { range: (_, low, high) => uPlot.rangeNum(Math.min(low, ...always), Math.max(high, ...always), 0.1, true) },
    },
    axes: [
      { space: 30 + 6 * labels[last].length, incrs: [1, 2, 4, 7, 14, 24, 48, 96, 192, 336, 672, 1344, 2688], values: (_, ticks) => ticks.map((tick) => labels[tick] ?? ""), size: 30 },
      { size: (_, ticks) => 20 + 7 * Math.max(3, ...(ticks ?? []).map((tick) => tick.length)), values: (_, ticks) => ticks.map((tick) => figure.format(tick)) },
    ],
    series: [{}, ...names.map((label, index) => ({ label, stroke: colours[index % colours.length], width: 2 }))],
    hooks: {
      setCursor: [({ cursor }) => read(cursor.idx ?? null)],
      setScale: [({ scales: { x } }) => zooms.set(title, x.min > 0 || x.max < last ? { min: x.min, max: x.max } : null)],
      draw: [drawLevels],
    },
  }, [labels.map((_, index) => index), ...names.map((name) => series[name])], (made, ready) => {
    box.replaceChildren(made.root, reading);
    ready();
  });

  function drawLevels(chart) {
    const { ctx, bbox } = chart;
    ctx.save();
    ctx.strokeStyle = "#a52a1d";
    ctx.lineWidth = devicePixelRatio;
    ctx.setLineDash([5, 4]);
    ctx.beginPath();
    for (const level of levels) {
      ctx.moveTo(bbox.left, chart.valToPos(level, "y", true));
      ctx.lineTo(bbox.left + bbox.width, chart.valToPos(level, "y", true));
    }
    ctx.stroke();
    ctx.restore();
  }

  function show(index, span) {
    const width = Math.min(Math.max(span, 2), last);
    const { min, max } = plot.scales.x;
    const start = width === max - min && index >= min && index <= max ? min : Math.min(Math.max(index - width / 2, 0), last - width);
    plot.batch(() => plot.setScale("x", { min: start, max: start + width }));
    plot.setCursor({ left: plot.valToPos(index, "x"), top: 0 });
    read(index);
  }

  box.tabIndex = 0;
  box.setAttribute("role", "group");
  box.setAttribute("aria-label", `${title}. ${HELP}`);
  box.addEventListener("keydown", (event) => {
    const span = plot.scales.x.max - plot.scales.x.min;
    const here = at ?? Math.ceil(plot.scales.x.min);
    const move = {
      ArrowLeft: [Math.max(here - 1, 0), span],
      ArrowRight: [Math.min(at === null ? here : here + 1, last), span],
      Home: [0, span],
      End: [last, span],
      "+": [here, span / 2],
      "=": [here, span / 2],
      "-": [here, span * 2],
      Escape: [here, last],
    }[event.key];
    if (!move || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    show(...move);
  });
  if (zooms.get(title)) plot.setScale("x", zooms.get(title));
  drawn.set(box, plot);
}

function drawPlots() {
  for (const [box, plot] of drawn) {
    if (box.isConnected) continue;
    plot.destroy();
    drawn.delete(box);
  }
  for (const box of document.querySelectorAll("[data-plot]")) if (!drawn.has(box)) drawPlot(box);
}

addEventListener("resize", () => drawn.forEach((plot, box) => plot.setSize({ width: box.clientWidth, height: HEIGHT })));
drawPlots();
