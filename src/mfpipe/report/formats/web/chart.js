// Draws what main_chart.py gives. Names reach the page through textContent alone.
"use strict";
(() => {
  const chart = JSON.parse(document.getElementById("chart-data").textContent);
  const figure = document.getElementById("chart");
  const part = (selector) => figure.querySelector(selector);
  const svg = part("svg"), tip = part(".tip"), days = chart.days;
  const DAY = 864e5, YEAR = 365.25, HEIGHT = 320, TOP = 8, BOTTOM = HEIGHT - 24, FEWEST_POINTS = 3;
  const margin = (days[1] - days[0]) / 2;
  const whole = [days[0] - margin, days.at(-1) + margin];
  const lastDays = (count) => [Math.max(whole[0], whole[1] - count), whole[1]];

  let view = chart.views[0], range = lastDays(chart.daysShown);
  let scale, pointed = null, dragFrom = null;

  const iso = (day) => new Date(day * DAY).toISOString().slice(0, 10);
  const shown = (value, decimals = view.decimals) => value === null ? "none" :
    value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" }).replace("-", "−");

  function periodName(day) {
    const date = iso(day);
    if (chart.frequency === "Q") return `${date.slice(0, 4)}Q${Math.ceil(date.slice(5, 7) / 3)}`;
    return chart.frequency === "D" ? date : date.slice(0, 7);
  }

  function add(parent, tag, attributes, text = "") {
    const node = parent instanceof SVGElement ? document.createElementNS(svg.namespaceURI, tag) : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return parent.appendChild(node);
  }

  function valueTicks(low, high) {
    const unit = 10 ** Math.floor(Math.log10((high - low) / 6));
    const step = unit * [1, 2, 5, 10].find((size) => (high - low) / (unit * size) <= 7);
    const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9)), ticks = [];
    for (let count = Math.ceil(low / step); count * step <= high; count++) ticks.push([count * step, shown(count * step, decimals)]);
    return ticks;
  }

  function dateTicks(most) {
    const [from, to] = range, months = (to - from) / (YEAR / 12), ticks = [];
    if (months < 2.5) {
      const step = Math.ceil((to - from) / most);
      for (let day = Math.ceil(from); day <= to; day += step) ticks.push([day, iso(day)]);
      return ticks;
    }
    const step = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600].find((size) => months / size <= most) ?? 1200;
    const first = Math.floor(new Date(from * DAY).getUTCFullYear() * 12 / step) * step;
    for (let month = first, day; (day = Date.UTC(Math.floor(month / 12), month % 12) / DAY) <= to; month += step) {
      if (day >= from) ticks.push([day, iso(day).slice(0, step < 12 ? 7 : 4)]);
    }
    return ticks;
  }

  // One point past each end, so that the line runs to the edge.
  function pointsInRange() {
    const inRange = (i) => (days[i + 1] ?? days[i]) >= range[0] && (days[i - 1] ?? days[i]) <= range[1];
    return [...days.keys()].filter((i) => inRange(i) && view.value[i] !== null);
  }

  function draw() {
    const points = pointsInRange(), banded = points.filter((i) => view.lower[i] !== null && view.upper[i] !== null);
    const least = points.reduce((bound, i) => Math.min(bound, view.lower[i] ?? view.value[i]), Infinity);
    const most = points.reduce((bound, i) => Math.max(bound, view.upper[i] ?? view.value[i]), -Infinity);
    const room = 0.04 * (most - least) || 1, [low, high] = points.length ? [least - room, most + room] : [-1, 1];
    const ticks = valueTicks(low, high);
    const left = 12 + 7.5 * Math.max(...ticks.map(([, text]) => text.length)), right = svg.clientWidth - 4;
    const x = (day) => left + (day - range[0]) / (range[1] - range[0]) * (right - left);
    const y = (value) => BOTTOM - (value - low) / (high - low) * (BOTTOM - TOP);
    const through = (indices, values) => indices.map((i) => `${x(days[i]).toFixed(1)},${y(values[i]).toFixed(1)}`).join(" ");
    const overlaps = ([from, to]) => to > range[0] && from < range[1];
    const dayAt = (pixel) => range[0] + Math.min(1, Math.max(0, (pixel - left) / (right - left))) * (range[1] - range[0]);
    scale = { x, y, dayAt };

    svg.replaceChildren();
    add(add(svg, "clipPath", { id: "inside" }), "rect", { x: left, y: 0, width: right - left, height: BOTTOM });
    for (const [value, text] of ticks) {
      add(svg, "line", { class: value ? "grid" : "zero", x1: left, x2: right, y1: y(value), y2: y(value) });
      add(svg, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text);
    }
    for (const [day, text] of dateTicks((right - left) / 80)) {
      add(svg, "line", { class: "zero", x1: x(day), x2: x(day), y1: BOTTOM, y2: BOTTOM + 4 });
      if (x(day) + 3.5 * text.length < right) add(svg, "text", { class: "date", x: x(day), y: HEIGHT - 6, "text-anchor": "middle" }, text);
    }
    const inside = add(svg, "g", { "clip-path": "url(#inside)" }), keys = { line: "Estimate", band: "95% band" };
    for (const [peak, trough] of chart.recessions.filter(overlaps)) {
      add(inside, "rect", { class: "recession", x: x(peak), width: x(trough) - x(peak), y: TOP, height: BOTTOM - TOP });
      keys.recession = "Recession";
    }
    add(inside, "polygon", { class: "band", points: `${through(banded, view.lower)} ${through([...banded].reverse(), view.upper)}` });
    add(inside, "polyline", { class: "line", points: through(points, view.value) });
    for (const [from, to, value] of points.length < 200 ? (view.published ?? []).filter(overlaps) : []) {
      add(inside, "line", { class: "published", x1: x(from), x2: x(to), y1: y(value), y2: y(value) });
      keys.published = view.publishedLabel;
    }
    if (chart.endOfData < days.at(-1) && overlaps([chart.endOfData, chart.endOfData])) {
      add(inside, "line", { class: "end", x1: x(chart.endOfData), x2: x(chart.endOfData), y1: TOP, y2: BOTTOM });
      keys.end = "End of data";
    }
    part(".axis").textContent = view.axis;
    svg.setAttribute("aria-label", `${view.axis}. The arrow keys read out values.`);
    part(".legend").replaceChildren();
    for (const [key, text] of Object.entries(keys)) add(part(".legend"), "span", { class: `key-${key}` }, text);
    for (const button of figure.querySelectorAll("button")) button.setAttribute("aria-pressed", button.isChosen());
    point(null);
  }

  function point(index) {
    pointed = index;
    svg.querySelectorAll(".cursor").forEach((node) => node.remove());
    tip.hidden = index === null;
    if (index === null) return;
    const across = scale.x(days[index]), value = view.value[index];
    add(svg, "line", { class: "cursor", x1: across, x2: across, y1: TOP, y2: BOTTOM });
    if (value !== null) add(svg, "circle", { class: "cursor", cx: across, cy: scale.y(value), r: 3.5, fill: "#fff" });
    const forecast = days[index] > chart.endOfData ? ", forecast" : "";
    tip.textContent = `${periodName(days[index])}${forecast}: ${shown(value)}\n95% band: ${shown(view.lower[index])} to ${shown(view.upper[index])}`;
    tip.style.left = `${Math.max(0, across > svg.clientWidth / 2 ? across - tip.offsetWidth - 8 : Math.min(across + 8, svg.clientWidth - tip.offsetWidth))}px`;
  }

  const pixelOf = (event) => event.clientX - svg.getBoundingClientRect().left;
  const nearest = (day) => days.reduce((best, other, i) => Math.abs(other - day) < Math.abs(days[best] - day) ? i : best, 0);

  function endDrag() {
    dragFrom = null;
    part(".selection")?.remove();
  }

  svg.onpointerdown = (event) => {
    dragFrom = pixelOf(event);
    svg.setPointerCapture(event.pointerId);
    point(nearest(scale.dayAt(dragFrom)));
  };
  svg.onpointermove = (event) => {
    const pixel = pixelOf(event);
    point(nearest(scale.dayAt(pixel)));
    part(".selection")?.remove();
    if (dragFrom !== null) add(svg, "rect", { class: "selection", x: Math.min(pixel, dragFrom), width: Math.abs(pixel - dragFrom), y: TOP, height: BOTTOM - TOP });
  };
  svg.onpointerup = (event) => {
    const pixels = [dragFrom ?? pixelOf(event), pixelOf(event)].sort((one, other) => one - other);
    const [from, to] = pixels.map(scale.dayAt);
    endDrag();
    if (pixels[1] - pixels[0] > 8 && nearest(to) - nearest(from) + 1 >= FEWEST_POINTS) {
      range = [from, to];
      draw();
    }
  };
  svg.onpointercancel = endDrag;
  svg.onpointerleave = (event) => event.pointerType === "mouse" && point(null);
  svg.ondblclick = () => { range = lastDays(chart.daysShown); draw(); };
  svg.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key], [first, last] = range.map(nearest);
    if (step) point(pointed === null ? last : Math.min(last, Math.max(first, pointed + step)));
  };

  function addButton(group, text, choose, isChosen) {
    Object.assign(add(part(group), "button", { type: "button" }, text), { onclick: () => { choose(); draw(); }, isChosen });
  }
  for (const choice of chart.views.length > 1 ? chart.views : []) addButton(".views", choice.name, () => { view = choice; }, () => view === choice);
  for (const years of [2, 5, 20, Infinity]) {
    const span = lastDays(years * YEAR), isChosen = () => Math.abs(range[0] - span[0]) < 2 && range[1] === span[1];
    if (years === Infinity || span[0] > whole[0]) addButton(".ranges", years === Infinity ? "All" : `${years} years`, () => { range = span; }, isChosen);
  }

  document.querySelectorAll(".without-script").forEach((node) => { node.hidden = true; });
  figure.hidden = false;
  new ResizeObserver(draw).observe(part(".plot"));
})();
