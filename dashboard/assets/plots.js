// Scrolling plots on plain canvases, which leave the processor to the run.
import { $, element, range } from "./words.js";

const LINES_UP_TO = 24; // more than this are drawn as a band with its median
const MARGIN = { left: 54, right: 8, top: 22, bottom: 20 };
const [GREY, BLUE, INK] = ["#8b95a3", "#1f5fa8", "#1c2430"];

// `least` is the narrowest range shown, so that a settled run looks settled. `value` takes a frame and a node.
function panelsOf(setting, frame) {
  const { units, physical, site, level } = setting;
  const everyone = [...setting.nodes.keys()];
  const panel = (name, title, least, more) => ({ name, title, least, nodes: everyone, each: "node", value: (at, node) => at[name][node], ...more });
  const voltage = (at, node) => at.voltage[node] && at.voltage[node] * level;
  const levels = new Set(setting.volts).size > 1 ? `, referred to ${level} ${units.voltage}` : "";
  const made = { nodes: everyone.filter((node) => setting.kinds[node] !== "load"), each: "unit", sums: true };
  const recorded = setting.recorded.map(([name, title, unit]) =>
    panel(name, unit ? `${title} (${unit})` : title, () => (unit ? 2 : 1), { nodes: Object.keys(frame[name]).filter((node) => frame[name][node] !== null).map(Number), each: "unit" }));
  return [
    ...(site ? [panel("supply", `Supply (${units.power})`, () => 1e-3, { layers: setting.layers })] : []),
    panel("frequency", physical ? "Frequency (Hz)" : "Frequency deviation (mHz)", () => (physical ? 0.01 : 1)),
    panel("voltage", `Voltage (${units.voltage}${levels})`, () => 0.01 * level, { value: voltage }),
    panel("price", physical ? `Price (${units.price})` : "Price λ", (size) => size / 100 || 1e-3),
    ...(site ? [] : [panel("p_gen", `Generation (${units.power})`, (size) => (physical ? size / 100 || 1 : 0.01), made)]),
    ...recorded.filter(({ nodes }) => nodes.length),
  ];
}

function ticks(low, high, most) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const digits = Math.min(12, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
  return values.map((value) => [value, Math.abs(value) < 1e6 ? value.toFixed(digits) : value.toExponential(1)]);
}

const sum = (values) => values.reduce((total, value) => total + value, 0);

// [lowest, median, highest]
function spread(frame, { nodes, value }) {
  const known = Float64Array.from(nodes.map((node) => value(frame, node)).filter((each) => each !== null)).sort();
  return [0, known.length >> 1, known.length - 1].map((place) => known[place] ?? null);
}

// The inner and outer edge of each kind's layer, above zero and then below it; and the demand.
function stack(frame, { layers }, kinds) {
  const totals = layers.map(([kind]) => sum(frame.p_gen.filter((_, node) => kinds[node] === kind)));
  const edges = [Math.max, Math.min].flatMap((side) => {
    let edge = 0;
    return totals.map((total) => [edge, (edge += side(total, 0))]);
  });
  return [...edges.flat(), sum(frame.p_load)];
}

function drawPanel(canvas, panel, setting, frames, chosen) {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const { nodes, layers } = panel;
  // The range of many units' outputs is that of their sizes, and hides what they do.
  const summed = panel.sums && nodes.length > LINES_UP_TO;
  const reduce = (frame) => (layers ? stack(frame, panel, setting.kinds) : summed ? Array(3).fill(sum(frame[panel.name])) : spread(frame, panel));
  const spreads = frames.map((frame) => ((frame.reduced ??= {})[panel.name] ??= reduce(frame)));
  const [least, most] = range(spreads.flat()).map((value) => value ?? 0);
  const half = 0.55 * Math.max(most - least, panel.least(Math.abs(most)));
  const [low, high] = [(least + most) / 2 - half, (least + most) / 2 + half];
  const [start, end] = [frames[0].t, Math.max(frames.at(-1).t, frames[0].t + 10)];
  const bottom = height - MARGIN.bottom;
  const x = (t) => MARGIN.left + ((t - start) / (end - start)) * (width - MARGIN.left - MARGIN.right);
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - MARGIN.top);
  const write = (text, left, top, textAlign, fillStyle = "#555f6d", font = "11px") => {
    Object.assign(pen, { textAlign, fillStyle, font: `${font} system-ui, sans-serif` }).fillText(text, left, top);
  };
  const line = (value, strokeStyle, lineWidth) => {
    pen.beginPath();
    frames.forEach((frame, k) => {
      if (value(k) !== null) pen[k && value(k - 1) !== null ? "lineTo" : "moveTo"](x(frame.t), y(value(k)));
    });
    Object.assign(pen, { strokeStyle, lineWidth, lineJoin: "round" }).stroke();
  };

  pen.fillStyle = "#fbeedd";
  frames.forEach((frame, k) => {
    if (!k || !frame.events.some((event) => event.fault)) return;
    const from = Math.floor(x(frames[k - 1].t));
    pen.fillRect(from, MARGIN.top, Math.ceil(x(frame.t)) - from, bottom - MARGIN.top);
  });
  for (const [value, text] of ticks(low, high, Math.max(3, height / 36))) {
    pen.fillStyle = "#e3e6ea";
    pen.fillRect(MARGIN.left, Math.round(y(value)), width - MARGIN.left - MARGIN.right, 1);
    write(text, MARGIN.left - 6, y(value) + 4, "right");
  }
  for (const [t, text] of ticks(start, end, Math.max(2, width / 70))) write(`${text} s`, Math.min(x(t), width - 18), bottom + 14, "center");

  const area = (inner, outer, fillStyle) => {
    const known = [...frames.keys()].filter((k) => spreads[k][inner] !== null);
    pen.beginPath();
    for (const k of known) pen.lineTo(x(frames[k].t), y(spreads[k][inner]));
    for (const k of known.reverse()) pen.lineTo(x(frames[k].t), y(spreads[k][outer]));
    Object.assign(pen, { fillStyle }).fill();
  };

  write(panel.title, 0, 14, "left", INK, "bold 13px");
  if (layers) {
    [...layers, ...layers].forEach(([, colour], k) => area(2 * k, 2 * k + 1, `${colour}99`));
    line((k) => spreads[k].at(-1), INK, 1.5);
    let right = width - MARGIN.right;
    for (const [kind, colour] of [...layers].reverse()) {
      const name = kind === "load" ? "shed" : kind;
      write(name, right, 14, "right", colour, "bold 11px");
      right -= pen.measureText(name).width + 8;
    }
    return;
  }
  const banded = nodes.length > LINES_UP_TO;
  if (banded) {
    area(0, 2, `${GREY}55`);
    line((k) => spreads[k][1], "#555f6d", 1);
  } else {
    for (const node of nodes) line((k) => panel.value(frames[k], node), GREY, 1);
  }
  const own = !summed && nodes.includes(chosen) ? `node ${setting.nodes[chosen].slice(0, 16)}` : "";
  if (own) line((k) => panel.value(frames[k], chosen), BLUE, 2);
  write(own, width - MARGIN.right, 14, "right", BLUE, "bold 11px");
  const rest = banded ? `${summed ? "total" : "range and median"} of ${nodes.length}` : `each ${panel.each}`;
  write(rest, width - MARGIN.right - (own ? pen.measureText(own).width + 10 : 0), 14, "right");
}

let [panels, laidOutFor] = [[], null];

export function drawPlots(setting, frames, chosen) {
  if (setting !== laidOutFor) {
    [panels, laidOutFor] = [panelsOf(setting, frames[0]), setting];
    const canvas = ({ name, title }) => Object.assign(element("canvas"), { id: `plot-${name}`, role: "img", ariaLabel: title });
    $("plots").replaceChildren(...panels.map(canvas));
  }
  panels.forEach((panel, k) => drawPanel($("plots").children[k], panel, setting, frames, chosen));
}
