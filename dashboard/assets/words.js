// Numbers and faults as text, and the small helpers that every part of the page uses.

const AT_RATING = 0.99;

export const $ = (id) => document.getElementById(id);

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export const fixed = (value, digits) => (value === null ? "–" : value.toFixed(digits).replace(/^-(?=[0.]*$)/, ""));
export const figure = (value, digits = 4) => (value === null ? "–" : String(Number(value.toPrecision(digits))));
export const time = (seconds) => (seconds < 1 ? `${figure(seconds * 1e3)} ms` : `${figure(seconds)} s`);

export function range(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return low <= high ? [low, high] : [null, null];
}

export function quality([loss, delay, jitter]) {
  if (loss === 1) return "cut";
  const late = jitter ? `${time(delay)} to ${time(delay + jitter)}` : delay ? time(delay) : "";
  return [loss ? `${figure(loss * 100, 3)}% lost` : "", late].filter(Boolean).join(", ") || "no loss or delay";
}

export function isOutside(setting, frame, node) {
  const [low, high] = setting.voltage_limits[node];
  return frame.voltage[node] < low - 1e-3 || frame.voltage[node] > high + 1e-3;
}

export const priceText = (setting, value, digits) => `${figure(value, digits)} ${value === null ? "" : setting.units.price}`.trim();
export const priceReading = (setting, value) => `${setting.physical ? "" : "λ "}${priceText(setting, value)}`;
export const frequencyText = (setting, value) => `${fixed(value, setting.physical ? 3 : 2)} ${setting.units.frequency}`;
export const powerText = (setting, value) => (setting.physical ? `${fixed(value, setting.units.power === "kW" ? 1 : 2)} ${setting.units.power}` : fixed(value, 3));

export const isDead = (setting, frame, node) => node === setting.utility && frame.breaker?.voltage_gap === null;

// At the node's own nominal voltage. The utility's symbol stands beyond its breaker, and the node's busbar on this side.
export function voltageText(setting, frame, node, ofSupply = node === setting.utility) {
  if (ofSupply && isDead(setting, frame, node)) return "no supply";
  const value = frame.voltage[node] && frame.voltage[node] + (ofSupply ? (frame.breaker?.voltage_gap ?? 0) : 0);
  if (!setting.volts || value === null) return `${fixed(value, 3)} p.u.`;
  const nominal = setting.volts[node];
  return nominal < 1000 ? `${fixed(value * nominal, 1)} V` : `${fixed((value * nominal) / 1000, 2)} kV`;
}

export const lineName = (setting, line) => setting.lines[line].map((end) => setting.nodes[end]).join(" – ");
export const breakerText = ({ closed, why }) => `${closed ? "closed" : "open"}${why && `, ${why}`}`;

// A generator's state and its fuel.
export function engineText(frame, node) {
  const left = frame.fuel[node] ?? null;
  return node in frame.engines ? frame.engines[node] + (left === null ? "" : `, ${fixed(left, 1)} L`) : "";
}

// What holds a node back: demand that it sheds, or a limit of its unit.
export function restraint(setting, frame, node) {
  if (frame.dark.includes(node)) return "";
  const shed = setting.kinds[node] === "load" ? powerText(setting, frame.p_gen[node]) : "";
  return /[1-9]/.test(shed) ? `sheds ${shed}` : frame.at_limit.includes(node) ? "at its limit" : "";
}

export function describeNode(setting, frame, node) {
  if (node >= setting.nodes.length) return `Station ${setting.agents[node]}${frame.down.includes(node) ? ": agent down" : ""}`;
  const busbar = node === setting.utility && frame.breaker?.closed === false ? `, busbar ${voltageText(setting, frame, node, false)}` : "";
  const parts = [
    `${voltageText(setting, frame, node)}${busbar}${isOutside(setting, frame, node) ? " (outside its limits)" : ""}`,
    frame.down.includes(node) ? "agent down" : priceReading(setting, frame.price[node]),
    frequencyText(setting, frame.frequency[node]),
    setting.kinds[node] !== "load" && `${setting.site ? "delivers" : "generates"} ${powerText(setting, frame.p_gen[node])}`,
    node in frame.charge && `${fixed(frame.charge[node], 1)}% charged`,
    engineText(frame, node),
    frame.dark.includes(node) && "dark",
    `demand ${powerText(setting, frame.p_load[node])}`,
    restraint(setting, frame, node),
  ];
  return `Node ${setting.nodes[node]}, ${frame.tripped.includes(node) ? "tripped " : ""}${setting.kinds[node]}: ${parts.filter(Boolean).join(", ")}`;
}

// The lines, nodes and voltages that are at a limit or beyond it. Only the optimum, after the run, says what each costs.
export function limitsReached(setting, frame) {
  const lines = setting.rated_lines.flatMap((line, k) => {
    if (!(frame.loading[k] >= AT_RATING)) return [];
    const [a, b] = setting.lines[line].map((end) => frame.price[end]);
    const gap = a === null || b === null ? "" : `; the prices at its ends are ${priceText(setting, Math.abs(a - b), 3)} apart`;
    return [`line ${lineName(setting, line)} at ${fixed(100 * frame.loading[k], 0)}% of its rating${gap}`];
  });
  const near = setting.nodes.filter((_, node) => {
    const [low, high] = setting.voltage_limits[node];
    return low < high && [low, high].some((limit) => Math.abs(frame.voltage[node] - limit) <= 1e-3);
  });
  const held = setting.nodes.map((name, node) => [name, restraint(setting, frame, node)]).filter(([, how]) => how);
  return [...lines, ...held.map((words) => words.join(" ")), ...(near.length ? [`voltage at its limit: ${near.slice(0, 8).join(", ")}${near.length > 8 ? ", …" : ""}`] : [])];
}

// Who really lies, beside who is distrusted.
export function trust({ agents: nodes }, { lies, suspects }) {
  const names = (rows, end) => rows.map((row) => nodes[row[end]]).join(", ");
  const involved = new Set([...lies.map(([sender]) => sender), ...suspects.map(([, sender]) => sender)]);
  return [...involved].map((node) => {
    const [told, doubts] = [lies.filter(([sender]) => sender === node), suspects.filter(([, sender]) => sender === node)];
    const truth = told.length ? `lies to ${names(told, 1)}` : "is honest";
    return `${nodes[node]} ${truth}; distrusted by ${doubts.length ? names(doubts, 0) : "no one"}`;
  });
}

// A function that gives the [loss, delay, jitter] from one node to another.
export function linkFaults(setting, frame) {
  const changed = new Map(frame.faults.map(([a, b, ...faults]) => [`${a} ${b}`, faults]));
  return (a, b) => changed.get(`${a} ${b}`) ?? setting.network;
}

export function describeLink(setting, faultsOf, [a, b]) {
  const [there, back] = [quality(faultsOf(a, b)), quality(faultsOf(b, a))];
  const [from, to] = [setting.agents[a], setting.agents[b]];
  const only = setting.one_way.find((ends) => ends.includes(a) && ends.includes(b));
  if (only) return only[0] === a ? `${from} → ${to}: ${there}` : `${to} → ${from}: ${back}`;
  return there === back ? `${from} – ${to}: ${there}` : `${from} → ${to}: ${there}; ${to} → ${from}: ${back}`;
}
