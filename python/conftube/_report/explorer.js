// Draws a band along one covariate, from tables of its columns. _views/explorer.py makes them.
(() => {
  const root = document.getElementById("explorer");
  const data = JSON.parse(document.getElementById("explorer-data").textContent);
  const svg = root.querySelector("svg"), form = root.querySelector("form");
  const variables = data.variables, place = variables.map((v) => v.start), boxes = [];
  const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);

  function between(xs, ys, x) {
    let i = 1;
    while (i < xs.length - 1 && xs[i] < x) i++;
    return ys[i - 1] + ((ys[i] - ys[i - 1]) * (x - xs[i - 1])) / (xs[i] - xs[i - 1]);
  }

  function inside(at) {
    if (data.cells && !data.cells.includes(variables.flatMap((v, i) => (v.values ? [] : [at[i]])).join())) return false;
    if (!data.ball) return true;
    const gaps = data.ball.uses.map((v, i) => variables[v].values[at[v]] - data.ball.center[i]);
    return Math.hypot(...data.ball.inverse.map((row) => dot(row, gaps))) <= 1 + 1e-9;
  }

  // The factor by which a point's own degrees of freedom widen its limits.
  function widening(gradient) {
    const rule = data.widening;
    if (!rule) return 1;
    const coordinates = rule.coordinates.map((column) => dot(gradient, column));
    const size = Math.hypot(...coordinates);
    if (!size) return 1;
    const products = rule.terms.map((term) => term.reduce((product, i) => (product * coordinates[i]) / size, 1));
    const reciprocal = Math.min(Math.max(dot(products, rule.multipliers), rule.reciprocals[0]), 1);
    return Math.exp(between(rule.reciprocals, rule.logFactors, reciprocal));
  }

  // The estimate and the two limits; null on an open side, or outside the domain.
  function limits(at, view) {
    const row = data.curves[view.curve].map((column) =>
      column.table[column.uses.reduce((index, v) => index * variables[v].labels.length + at[v], 0)]);
    if (row.includes(null) || !inside(at)) return [null, null, null];
    const k = view.coefficients.length, own = row.slice(0, k), noise = row[k];
    const fitted = dot(own, view.coefficients) + row.slice(k + 1).reduce((a, b) => a + b, 0);
    const length = widening(own) * Math.hypot(...data.whiteners[view.part].map((column) => dot(own, column)));
    return data.offsets.map((table) => {
      if (!table) return null;
      const value = fitted + view.spread * (data.constant ? table[0] : noise * between(data.ratios, table, length / noise));
      return data.link ? between(data.link[0], data.link[1], value) : value;
    });
  }

  function add(parent, tag, attributes, text) {
    const made = parent === svg ? document.createElementNS(svg.namespaceURI, tag) : document.createElement(tag);
    for (const key in attributes) made.setAttribute(key, attributes[key]);
    if (text !== undefined) made.textContent = text;
    return parent.appendChild(made);
  }

  function menu(title, name, options, chosen) {
    const made = add(add(form, "label", {}, title), "select", { name });
    options.forEach(([value, text]) => add(made, "option", { value }, text));
    made.value = chosen;
    return made;
  }

  const numbers = variables.flatMap((v, i) => (v.values ? [[i, v.name]] : []));
  const axis = menu("Axis", "axis", numbers, numbers[0][0]);
  const shown = menu("Show", "view", data.views.map((view, i) => [i, view.name]), 0);
  shown.parentNode.hidden = data.views.length === 1;
  variables.forEach((v, i) => {
    const attributes = { type: "range", name: "at " + v.name, min: 0, max: v.labels.length - 1, value: v.start };
    boxes[i] = v.values
      ? add(add(form, "label", {}, v.name), "input", attributes)
      : menu(v.name, "at " + v.name, v.labels.map((text, code) => [code, text]), v.start);
  });

  function draw() {
    const along = +axis.value, view = data.views[+shown.value], moving = variables[along];
    variables.forEach((v, i) => {
      place[i] = +boxes[i].value;
      boxes[i].disabled = i === along;
      if (v.values) boxes[i].parentNode.firstChild.textContent = v.name + (i === along ? "" : " = " + v.labels[place[i]]);
    });
    const found = moving.values.map((_, node) => limits(place.map((at, i) => (i === along ? node : at)), view));
    root.band = { x: moving.values, limits: found };
    const seen = [...found.flat().filter((value) => value !== null), ...view.range];
    const low = Math.min(...seen), high = Math.max(...seen), last = moving.values.length - 1;
    const across = (node) => 80 + (530 * node) / last, up = (value) => 305 - (290 * (value - low)) / (high - low || 1);
    svg.replaceChildren();
    add(svg, "path", { d: "M80 10V310H615", fill: "none", stroke: "#777" });
    for (let i = 0; i <= 4; i++) {
      const node = Math.round((i * last) / 4), value = low + (i * (high - low)) / 4;
      add(svg, "text", { x: across(node), y: 330, "text-anchor": "middle" }, moving.labels[node]);
      add(svg, "text", { x: 74, y: up(value) + 5, "text-anchor": "end" }, +value.toPrecision(3));
    }
    add(svg, "text", { x: 345, y: 354, "text-anchor": "middle" }, moving.name);
    add(svg, "text", { transform: "translate(14 160) rotate(-90)", "text-anchor": "middle" }, view.name);
    if (data.zero) add(svg, "path", { d: `M80 ${up(0)}H615`, stroke: "#222" });
    const nodes = found.flatMap((each, node) => (each[0] === null ? [] : [node]));
    const edge = (side, open) => nodes.map((node) => `${across(node)},${up(found[node][side] ?? open)}`);
    add(svg, "polygon", { class: "band", points: [...edge(1, low), ...edge(2, high).reverse()].join(" "), fill: "#0072b240" });
    add(svg, "polyline", { points: edge(0).join(" "), fill: "none", stroke: "#0072b2", "stroke-width": 2.5 });
    if (!nodes.length) add(svg, "text", { x: 345, y: 160, "text-anchor": "middle" }, "This view is outside the domain.");
  }

  form.addEventListener("input", draw);
  draw();
})();
