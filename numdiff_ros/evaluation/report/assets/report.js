// Draws the plots of the data that series.py packed. Users' text only ever goes into textContent.
"use strict";
(async () => {
  const LIVE = "#0969da", SMOOTHED = "#d4600a", TRUTH = "#111111", GREY = "#98a0aa", BAND = "#0969da26";
  const OTHERS = ["#1a7f37", "#8250df", "#cf222e", "#0a8f9c", "#9a6700", "#bf3989", "#57606a"];
  const QUANTITIES = ["position (m)", "velocity (m/s)", "acceleration (m/s²)"];
  const AXIS_WIDTH = 64, SHORTEST_SPAN = 0.01;
  const element = (id) => document.getElementById(id);

  const bytes = Uint8Array.from(atob(element("data").textContent), (character) => character.charCodeAt(0));
  const data = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();

  // Undoes the delta encoding of series.py.
  function decode({ digits, steps }) {
    let total = 0;
    return steps.map((step) => (step === null ? null : (total += step) / 10 ** digits));
  }

  // ---- One span of time for all plots

  let plots = [], plan = null, chosen = null, whole = [0, 1], span = [0, 1];

  function setSpan(start, end) {
    const width = Math.min(Math.max(end - start, SHORTEST_SPAN), whole[1] - whole[0]);
    const min = Math.max(whole[0], Math.min(start, whole[1] - width));
    span = [min, min + width];
    for (const plot of plots) plot.setScale("x", { min, max: min + width });
    plan?.redraw(false);
  }

  function zoom(factor, about = (span[0] + span[1]) / 2) {
    setSpan(about - (about - span[0]) * factor, about + (span[1] - about) * factor);
  }

  function pan(share, [start, end] = span) {
    setSpan(start + share * (end - start), end + share * (end - start));
  }

  // Returns how many pixels a wheel event scrolls sideways. With Shift held, some browsers report them as vertical.
  function sidewaysScroll({ shiftKey, deltaX, deltaY }) {
    if (shiftKey) return deltaX || deltaY;
    return Math.abs(deltaX) > Math.abs(deltaY) ? deltaX : 0;
  }

  function listen(plot) {
    plot.over.addEventListener("dblclick", () => setSpan(...whole));
    plot.over.addEventListener("wheel", (event) => {
      const sideways = sidewaysScroll(event);
      if (event.ctrlKey || event.metaKey) zoom(event.deltaY > 0 ? 1.25 : 0.8, plot.posToVal(plot.cursor.left, "x"));
      else if (sideways) pan(sideways / plot.over.clientWidth);
      else return;
      event.preventDefault();
    }, { passive: false });
    plot.over.addEventListener("mousedown", (down) => {
      if (!down.shiftKey) return;
      const from = span;
      const move = (event) => pan((down.clientX - event.clientX) / plot.over.clientWidth, from);
      document.addEventListener("mousemove", move);
      document.addEventListener("mouseup", () => document.removeEventListener("mousemove", move), { once: true });
      down.preventDefault();
    });
  }

  function zoomToSelection(plot) {
    const { left, width } = plot.select;
    if (width < 4) return;
    const selected = [plot.posToVal(left, "x"), plot.posToVal(left + width, "x")];
    for (const other of plots) other.setSelect({ left: 0, width: 0 }, false);
    setSpan(...selected);
  }

  // ---- The plots over time

  function formatValue(value) {
    if (value == null) return "–";
    const digits = Math.abs(value) < 100 ? 4 : 9;
    return String(+value.toPrecision(digits));
  }

  const ticks = (_, values) => values.map((value) => String(+value.toPrecision(10)));

  function axis(more) {
    const lines = { stroke: "#e6e8eb", width: 1 };
    return { font: "11px system-ui, sans-serif", stroke: "#57606a", grid: lines, ticks: { ...lines, size: 4 }, values: ticks, ...more };
  }

  // Far from zero, the labels give only the last digits, so that every plot's axis can be equally wide.
  function shortTicks(plot, values) {
    return ticks(plot, values).map((text) => (text.length > 8 ? "…" + text.slice(-7) : text));
  }

  // Returns the pixels needed by the longest label that this span can have.
  function labelSpace(_plot, _axis, min, max) {
    const decimals = Math.max(0, Math.ceil(-Math.log10((max - min) / 20)));
    return 30 + 7 * (Math.max(Math.abs(min), Math.abs(max)).toFixed(decimals).length);
  }

  function addPlot(row, title, t, lines, { height = 170, y = {}, yAxis = {}, bands = [] } = {}) {
    const box = row.appendChild(document.createElement("div"));
    box.className = "plot";
    box.appendChild(document.createElement("h4")).textContent = title;
    const plot = new uPlot({
      width: 300,
      height,
      padding: [8, 20, 0, 0],
      scales: { x: { time: false, range: () => span }, y },
      axes: [axis({ size: 24, space: labelSpace }), axis({ size: AXIS_WIDTH, space: 24, values: shortTicks, ...yAxis })],
      series: [{ label: "t (s)", value: (_, value) => (value == null ? "–" : value.toFixed(2)) }, ...lines.map(({ values, ...line }) => ({
        width: 1.3, points: { show: false }, value: (_, value) => formatValue(value), ...line,
      }))],
      bands,
      cursor: {
        y: false,
        sync: { key: "time", setSeries: false, filters: { pub: (type) => type.startsWith("mouse") && !["mousedown", "mouseup"].includes(type) } },
        drag: { setScale: false },
        bind: { dblclick: () => null, mousedown: (_, __, handle) => (event) => event.button === 0 && !event.shiftKey && handle(event) },
      },
      hooks: { setSelect: [zoomToSelection] },
    }, [t, ...lines.map((line) => line.values)], box);
    box.plot = plot;
    listen(plot);
    plots.push(plot);
  }

  function addRow() {
    const row = element("plots").appendChild(document.createElement("div"));
    row.className = "row";
    return row;
  }

  // Each input check has one lane. A mark that names no track is shown with every track.
  function addMarks(number) {
    const inView = ([time, track]) => (track === number || track < 0) && whole[0] <= time && time <= whole[1];
    const checks = Object.entries(data.marks).map(([check, marks]) => [check, marks.filter(inView).map(([time]) => time)]);
    const found = checks.filter(([, times]) => times.length);
    if (!found.length) return;
    const t = [...new Set(found.flatMap(([, times]) => times))].sort((a, b) => a - b);
    const lines = found.map(([check, times], lane) => {
      const marked = new Set(times);
      const stroke = OTHERS[lane % OTHERS.length];
      return {
        label: check, stroke, paths: () => null, points: { show: true, size: 6, fill: stroke },
        value: (_, value) => (value == null ? "" : "●"), values: t.map((time) => (marked.has(time) ? -lane : null)),
      };
    });
    const y = { range: [0.5 - lines.length, 0.5] };
    const yAxis = { values: () => [], grid: { show: false }, ticks: { show: false } };
    addPlot(addRow(), "where input checks were triggered", t, lines, { height: 40 + 12 * lines.length, y, yAxis });
  }

  function addSeries(track) {
    const t = decode(track.t);
    const line = (key, label, stroke, more) => key in track.series && { label, stroke, values: decode(track.series[key]), ...more };
    const truth = (key, label = "truth") => line(`truth ${key}`, label, TRUTH, { dash: [5, 4], width: 1 });
    const estimatesAndTruth = (key) => [line(`live ${key}`, "live", LIVE), line(`smoothed ${key}`, "smoothed", SMOOTHED), truth(key)];
    const add = (row, title, lines, options) => lines.some(Boolean) && addPlot(row, title, t, lines.filter(Boolean), options);
    const fromZero = { y: { range: (_, __, max) => [0, 1.05 * max || 1] } };

    add(addRow(), "speed (m/s)", estimatesAndTruth("speed"));
    for (const order of [0, 1, 2]) {
      const row = addRow();
      for (const name of data.axes) {
        const key = `${name} ${order}`;
        const edge = { width: 0, auto: false };
        const band = [line(`high ${key}`, "95 % band: top", BAND, edge), line(`low ${key}`, "bottom", BAND, edge)];
        const dots = line(`measured ${key}`, "measured", GREY, { paths: () => null, points: { show: true, size: 2.5, width: 0, fill: GREY } });
        const others = data.methods.map((method, k) => line(`${method} ${key}`, method, OTHERS[k % OTHERS.length], { show: false }));
        const options = band[0] && { bands: [{ series: [1, 2], fill: BAND }], y: { range: (_, min, max) => padded(min, max, band) } };
        add(row, `${name} ${QUANTITIES[order]}`, [...band, dots, ...estimatesAndTruth(key), ...others], options || {});
      }
    }
    let row = addRow();
    for (const order of [1, 2]) {
      const key = `error ${order}`;
      const allowed = line(`allowed ${key}`, "live 95 % bound", BAND, { fill: BAND, width: 0, auto: false });
      const errors = [line(`smoothed ${key}`, "against the smoothed estimate", SMOOTHED), truth(key, "against the truth")];
      const range = (_, __, max) => [0, 1.1 * Math.max(max, median(allowed.values)) || 1];
      if (errors.some(Boolean)) add(row, `error of the live ${QUANTITIES[order]}`, [allowed, ...errors], { y: { range } });
    }
    row = addRow();
    add(row, `time to collision (s); ${data.horizon} means none`, estimatesAndTruth("time"), { y: { range: [0, 1.05 * data.horizon] } });
    add(row, `collision probability within ${data.horizon} s`, estimatesAndTruth("probability"), { y: { range: [-0.03, 1.03] } });
    const noises = data.axes.map((name, k) => line(`noise ${name}`, name, OTHERS[k]));
    add(addRow(), "noise σ that the live estimate works with (m)", noises, { ...fromZero, height: 120 });
  }

  function median(values) {
    const known = Float64Array.from(values.filter((value) => value !== null)).sort();
    return known[known.length >> 1] ?? 0;
  }

  // Returns a range with room for the band's median width. Its widest would flatten the lines.
  function padded(min, max, band) {
    const [high, low] = band;
    band.halfWidth ??= median(high.values.map((value, k) => (value === null ? null : (value - low.values[k]) / 2)));
    const margin = 0.05 * (max - min) + 1.2 * band.halfWidth || 1;
    return min === null ? [-1, 1] : [min - margin, max + margin];
  }

  // ---- The plan view

  function addPlan(box) {
    const paths = data.tracks.map(({ t, series }) => {
      const line = "smoothed x 0" in series && "smoothed y 0" in series ? "smoothed" : "live";
      const [x, y] = ["x", "y"].map((name) => series[`${line} ${name} 0`]);
      return x && y ? { t: decode(t), x: decode(x), y: decode(y) } : { t: [], x: [], y: [] };
    });
    const [[left, right], [bottom, top]] = ["x", "y"].map((name) => {
      let least = Infinity, most = -Infinity;
      for (const path of paths) {
        for (const value of path[name]) {
          if (value === null) continue;
          least = Math.min(least, value);
          most = Math.max(most, value);
        }
      }
      const margin = Math.max(0.04 * (most - least), 0.5);
      return least <= most ? [least - margin, most + margin] : [-1, 1];
    });
    // One scale for both axes, unless the paths are as long and narrow as a road, which that would flatten.
    const range = (low, high, isX) => (plot) => {
      const sizes = [plot.width - 100, plot.height - 60];
      const scales = [(right - left) / sizes[0], (top - bottom) / sizes[1]];
      if (right - left > 8 * (top - bottom)) return [low, high];
      const half = (Math.max(...scales) * sizes[isX ? 0 : 1]) / 2;
      return [(low + high) / 2 - half, (low + high) / 2 + half];
    };

    function draw(plot) {
      const context = plot.ctx;
      const ratio = uPlot.pxRatio;
      const stroke = ({ t, x, y }, colour, width, [start, end]) => {
        let last = null, isOpen = false;
        context.beginPath();
        t.forEach((time, k) => {
          const isShown = x[k] !== null && y[k] !== null && start <= time && time <= end;
          if (isShown) {
            last = [plot.valToPos(x[k], "x", true), plot.valToPos(y[k], "y", true)];
            if (isOpen) context.lineTo(...last);
            else context.moveTo(...last);
          }
          isOpen = isShown;
        });
        Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: width * ratio });
        context.stroke();
        return last;
      };
      context.save();
      context.setLineDash([]);
      for (const path of paths) stroke(path, GREY, 1, [-Infinity, Infinity]);
      const end = stroke(paths[chosen], LIVE, 2.5, span);
      context.beginPath();
      if (end) context.arc(...end, 4 * ratio, 0, 2 * Math.PI);
      context.fill();
      context.restore();
    }

    const labelled = { labelFont: "12px system-ui, sans-serif", labelSize: 18 };
    return new uPlot({
      width: box.clientWidth,
      height: 380,
      padding: [12, 18, 0, 0],
      scales: { x: { time: false, range: range(left, right, true) }, y: { range: range(bottom, top, false) } },
      axes: [axis({ ...labelled, label: "x (m)", size: 30, space: labelSpace }), axis({ ...labelled, label: "y (m)", size: AXIS_WIDTH, values: shortTicks })],
      series: [{}, { paths: () => null, points: { show: false } }],
      legend: { show: false },
      cursor: { show: false },
      hooks: { draw: [draw] },
    }, [[left, right], [bottom, top]], box);
  }

  // ---- The controls

  function resize() {
    for (const plot of [...plots, plan]) plot?.setSize({ width: plot.root.parentNode.clientWidth, height: plot.height });
    plan?.setData(plan.data);
  }

  function choose(number) {
    const track = data.tracks[number];
    const t = decode(track.t);
    const scrollPosition = scrollY;
    element("track").value = chosen = number;
    whole = span = [t[0], Math.max(t.at(-1), t[0] + SHORTEST_SPAN)];
    for (const plot of plots.splice(0)) plot.destroy();
    element("plots").replaceChildren();
    addMarks(number);
    addSeries(track);
    element("about").textContent = track.thinned
      ? `${track.samples} samples, thinned to the least and greatest of each bin. For all of them, use -p id_filter:=ID.`
      : `${track.samples} samples`;
    resize();
    setSpan(...whole);
    scrollTo(scrollX, scrollPosition);
  }

  data.tracks.forEach((track, number) => element("track").add(new Option(track.id, number)));
  element("track").onchange = (event) => choose(+event.target.value);
  element("earlier").onclick = () => pan(-0.5);
  element("later").onclick = () => pan(0.5);
  element("closer").onclick = () => zoom(0.5);
  element("wider").onclick = () => zoom(2);
  element("all").onclick = () => setSpan(...whole);
  for (const button of document.querySelectorAll(".show")) {
    const number = data.tracks.findIndex((track) => track.id === button.dataset.track);
    button.disabled = number < 0;
    button.onclick = () => {
      choose(number);
      setSpan(+button.dataset.start, +button.dataset.end);
      element("explorer").scrollIntoView();
    };
  }
  addEventListener("resize", resize);
  choose(0);
  if (element("plan")) plan = addPlan(element("plan"));
  document.body.dataset.ready = true;
})();
