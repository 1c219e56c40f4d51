// Elements and charts. Text is only ever added as text.

export const byId = (id) => document.getElementById(id);
export const shown = (rate) => rate.toFixed(4);
export const letter = (rank) => String.fromCharCode(64 + rank);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function ticks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = [1, 2, 5, 10].map((n) => n * power).find((n) => (high - low) / n <= 6);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, i) => Number(((first + i) * step).toPrecision(10)));
}

function mark(kind, points) {
  if (kind === "here") return svg("circle", { class: kind, cx: points[0][0], cy: points[0][1], r: 6 });
  return svg("polyline", { class: kind, points: points.join(" ") });
}

function key({ kind, name }) {
  const box = [[1, 2], [29, 2], [29, 14], [1, 14], [1, 2]];
  const points = { here: [[15, 8]], bound: box }[kind] ?? [[0, 8], [30, 8]];
  return html("span", {}, svg("svg", { width: 30, height: 16, "aria-hidden": true }, mark(kind, points)), name);
}

// `series` lists {kind, name, points}; `x` and `y` are {low, high, label}.
export function chart(place, series, x, y, shape) {
  const em = parseFloat(getComputedStyle(place).fontSize);
  const width = place.clientWidth;
  const height = Math.max(width * shape, 11 * em);
  const [left, right, top, bottom] = [3 * em, width - 1.5 * em, 1.7 * em, height - 2.6 * em];
  const across = (value) => left + ((value - x.low) / (x.high - x.low)) * (right - left);
  const up = (value) => bottom - ((value - y.low) / (y.high - y.low)) * (bottom - top);
  const text = (at, level, anchor, words) => svg("text", { x: at, y: level, "text-anchor": anchor }, words);
  const picture = svg(
    "svg",
    { width, height, role: "img", "aria-label": `${y.label}, against ${x.label}` },
    ...ticks(y.low, y.high).flatMap((value) => [
      mark("grid", [[left, up(value)], [right, up(value)]]),
      text(left - 6, up(value) + em / 3, "end", value),
    ]),
    ...ticks(x.low, x.high).map((value) => text(across(value), bottom + 1.1 * em, "middle", value)),
    text((left + right) / 2, height - 0.3 * em, "middle", x.label),
    text(0, em, "start", y.label),
    ...series.map((one) => mark(one.kind, one.points.map(([a, b]) => [across(a), up(b)]))),
  );
  place.replaceChildren(picture, html("div", { class: "row legend" }, ...series.map(key).reverse()));
}
