// Small helpers for making elements and spelling numbers. Text is only ever added as text.

const $ = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS($("board").namespaceURI, tag), attributes, children);

const row = (...cells) => html("tr", {}, ...cells.map((cell) => html("td", {}, cell)));

/** A button that cannot be used keeps the keyboard's focus, which a disabled one would drop. */
const enable = (id, usable) => $(id).setAttribute("aria-disabled", !usable);

function onPress(id, action) {
  $(id).addEventListener("click", () => {
    if ($(id).getAttribute("aria-disabled") !== "true") action();
  });
}

/** Holding the button down presses it again and again, as holding its key does. */
function repeatWhileHeld(id) {
  let timer = null;
  let repeated = false;
  const repeat = () => {
    repeated = true;
    $(id).click();
    timer = setTimeout(repeat, 90);
  };
  $(id).addEventListener("pointerdown", (event) => {
    clearTimeout(timer);
    repeated = false;
    if (event.button === 0) timer = setTimeout(repeat, 450);
  });
  for (const type of ["pointerup", "pointerleave", "pointercancel"]) {
    $(id).addEventListener(type, () => clearTimeout(timer));
  }
  // Letting go is not one more press. A click from the keyboard or from `repeat` has no detail.
  const swallow = (event) => repeated && event.detail > 0 && event.stopImmediatePropagation();
  $(id).addEventListener("click", swallow, { capture: true });
  $(id).addEventListener("contextmenu", (event) => event.preventDefault());
}

const count = (number, noun) => `${figure(number)} ${noun}${number === 1 ? "" : "s"}`;
const figure = (number) => number.toLocaleString("en", { maximumFractionDigits: 1 });
const tenths = (number) => number.toFixed(1);
const signed = (number) => (number > 0 ? "+" : "") + String(number).replace("-", "−");
const starsOf = (stars) => "★".repeat(stars) + "☆".repeat(3 - stars);

/** Only what is impossible or certain is shown as 0% or 100%. */
function percent(chance) {
  if (chance > 0.999 && chance < 1) return "over 99.9%";
  if (chance < 0.001 && chance > 0) return "under 0.1%";
  return `${figure(100 * chance)}%`;
}

/** Round values from `low` to `high`, at most about `most` of them, and none closer than 1. */
function ticks(low, high, most) {
  const rough = Math.max((high - low) / most, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

/** Empty a chart, draw its axes at its present size, and return its scales. */
function axes(chart, { left, right, low, high, xLabel, yLabel, spellY = String }) {
  const width = Math.max(chart.clientWidth, 120);
  const height = Math.max(chart.clientHeight, 120);
  const box = { left: 46, right: width - 12, top: 8, bottom: height - 36 };
  const x = (value) => box.left + ((value - left) / (right - left)) * (box.right - box.left);
  const y = (value) => box.bottom - ((value - low) / (high - low)) * (box.bottom - box.top);
  const middle = (box.top + box.bottom) / 2;
  chart.replaceChildren(
    svg("path", { class: "axis", d: `M${box.left},${box.top}V${box.bottom}H${box.right}` }),
    ...ticks(left, right, width / 60).map((value) =>
      svg("text", { x: x(value), y: box.bottom + 15 }, String(value)),
    ),
    ...ticks(low, high, height / 42).map((value) =>
      svg("text", { class: "end", x: box.left - 5, y: y(value) + 4 }, spellY(value)),
    ),
    svg("text", { x: (box.left + box.right) / 2, y: height - 4 }, xLabel),
    svg("text", { transform: `translate(11,${middle}) rotate(-90)` }, yLabel),
  );
  return { x, y, box };
}

const polyline = (kind, points) => svg("polyline", { class: kind, points: points.join(" ") });
