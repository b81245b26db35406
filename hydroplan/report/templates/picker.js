// Draws one reservoir's fan and one path. Names only ever pass through textContent, so they stay text.
(function () {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("picker-data").textContent);
  const chart = byId("picker-chart");
  const [LEFT, RIGHT, TOP, BOTTOM] = [78, 880, 12, 300];
  const [FAN_ROWS, MISSING] = [5, 65535];
  const selects = ["reservoir", "quantity", "path"].map((name) => byId("pick-" + name));
  const show = (value) => (isNaN(value) ? "not known" : value.toLocaleString("en", { maximumSignificantDigits: 4 }));

  // Rows of 16-bit steps between the lowest and highest value: the fan, then the limits, then the paths.
  function unpack(series) {
    const bytes = Uint8Array.from(atob(series.packed), (letter) => letter.charCodeAt(0));
    const view = new DataView(bytes.buffer);
    return Array.from({ length: bytes.length / 2 / series.steps }, (_, row) =>
      Array.from({ length: series.steps }, (_, step) => {
        const code = view.getUint16(2 * (row * series.steps + step), true);
        return code === MISSING ? NaN : series.low + (code / (MISSING - 1)) * (series.high - series.low);
      }),
    );
  }

  function add(tag, attributes, text) {
    const element = chart.appendChild(document.createElementNS(chart.namespaceURI, tag));
    for (const name in attributes) element.setAttribute(name, attributes[name]);
    if (text !== undefined) element.textContent = text;
    return element;
  }

  function roundTicks(rows, fromZero) {
    const known = rows.flat().filter(isFinite);
    const base = fromZero || !known.length ? 0 : known[0];
    const low = known.reduce((a, b) => Math.min(a, b), base);
    const high = known.reduce((a, b) => Math.max(a, b), base);
    const span = high - low > 1e-7 ? high - low : 1;
    const power = 10 ** Math.floor(Math.log10(span / 6));
    const step = power * [1, 2, 2.5, 5, 10].find((size) => size * power >= span / 6);
    const first = Math.floor(low / step + 1e-3);
    return Array.from({ length: Math.ceil((low + span) / step - 1e-3) - first + 1 }, (_, k) => (first + k) * step);
  }

  function draw() {
    const reservoir = data.reservoirs[selects[0].value];
    const series = reservoir.series[selects[1].value];
    const path = data.paths[selects[2].value];
    const rows = unpack(series);
    const [p05, p25, median, p75, p95] = rows;
    const limits = rows.slice(FAN_ROWS, FAN_ROWS + series.limits);
    const chosen = path && rows[FAN_ROWS + series.limits + Number(selects[2].value)];
    const labels = ["start", ...data.periods].slice(-series.steps);
    const ticks = roundTicks([p05, p95, ...limits, chosen || []], series.unit !== "m");
    const stride = (RIGHT - LEFT) / series.steps;
    const x = (step) => LEFT + (step + 0.5) * stride;
    const y = (value) => BOTTOM - ((value - ticks[0]) / (ticks[ticks.length - 1] - ticks[0])) * (BOTTOM - TOP);
    const points = (row) =>
      (row.length > 1 ? row.map((value, step) => [step, value]) : [[-0.2, row[0]], [0.2, row[0]]])
        .filter(([, value]) => isFinite(value))
        .map(([step, value]) => x(step).toFixed(1) + "," + y(value).toFixed(1));

    chart.replaceChildren();
    byId("picker-legend").replaceChildren();
    byId("picker-title").textContent =
      reservoir.name + ": " + data.quantities[selects[1].value].toLowerCase() + " (" + series.unit + ")";
    for (const tick of ticks) {
      add("line", { class: "grid", x1: LEFT, x2: RIGHT, y1: y(tick), y2: y(tick) });
      add("text", { x: LEFT - 8, y: y(tick) + 4, "text-anchor": "end" }, show(tick + 0));
    }
    const letters = Math.min(18, labels.reduce((most, label) => Math.max(most, label.length), 0));
    const needed = (7 * letters + 16) / stride;
    const every = [1, 2, 3, 4, 6, 12, 24].find((size) => size >= needed) || Math.ceil(needed);
    for (let step = every > 1 ? series.steps - data.periods.length : 0; step < series.steps; step += every) {
      add("text", { x: x(step), y: BOTTOM + 20, "text-anchor": "middle" }, labels[step].slice(0, letters));
    }

    function layer(kind, label, upper, lower) {
      const outline = lower ? [...points(upper), ...points(lower).reverse()] : points(upper);
      add(lower ? "polygon" : "polyline", { class: kind, points: outline.join(" ") });
      if (label) byId("picker-legend").append(Object.assign(document.createElement("i"), { className: kind }), label);
    }
    if (data.uncertain) {
      layer("outer", "5% to 95%", p95, p05);
      layer("inner", "25% to 75%", p75, p25);
      layer("median", "Median", median);
    }
    limits.forEach((limit, position) => layer("limit", position ? "" : "Limits", limit));
    if (chosen) layer("chosen", path.name, chosen);

    const cursor = add("line", { class: "cursor", y1: TOP, y2: BOTTOM });
    function read(step) {
      const parts = chosen ? [path.name + ": " + show(chosen[step])] : [];
      if (data.uncertain) parts.push("median: " + show(median[step]), "5% to 95%: " + show(p05[step]) + " to " + show(p95[step]));
      byId("picker-readout").textContent = labels[step] + " · " + parts.join(" · ");
      for (const end of ["x1", "x2"]) cursor.setAttribute(end, x(step));
    }
    chart.onpointermove = function (event) {
      const box = chart.getBoundingClientRect();
      const across = ((event.clientX - box.left) / box.width) * chart.viewBox.baseVal.width;
      read(Math.max(0, Math.min(series.steps - 1, Math.floor((across - LEFT) / stride))));
    };
    read(series.steps - 1);
  }

  const choices = [data.reservoirs.map((one) => one.name), data.quantities, data.paths.map((one) => one.label)];
  selects.forEach(function (select, position) {
    choices[position].forEach((label, value) => select.add(new Option(label, value)));
    select.addEventListener("change", draw);
  });
  if (data.uncertain) selects[2].add(new Option("None", -1), 0);
  selects[0].value = data.first_reservoir;
  selects[2].value = 0;
  selects[2].parentElement.hidden = !data.uncertain;
  byId("picker").hidden = false;
  draw();
})();
