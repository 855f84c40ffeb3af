// The map: a node's colour is a reading, a rated line's is its loading, and a link stands out when an event has changed it.
import { $, breakerText, describeLink, describeNode, element, engineText, figure, fixed, isDead, isOutside, lineName } from "./words.js";
import { linkFaults, powerText, priceReading, quality, range, restraint, voltageText } from "./words.js";

const READINGS_UP_TO = 30;
const ARROW = "M-1-1L1 0-1 1z";
const NAMES_UP_TO = 150;
const MARKS_UP_TO = 12; // changed links that get a label on a large map

function add(parent, tag, attributes = {}, text = "") {
  const child = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return parent.appendChild(child);
}

function colour(ramp, share) {
  const at = Math.min(Math.max(share, 0), 0.9999) * (ramp.length - 1);
  const [from, to] = ramp.slice(Math.floor(at));
  return `rgb(${from.map((part, k) => Math.round(part + (to[k] - part) * (at % 1)))})`;
}

// The ends of the colour scale. It has a least width, so that rounding noise is not painted as a difference.
function scale(setting, name, values) {
  const [low, high] = range(values).map((value) => value ?? 0);
  const [centre, least] = { voltage: [1, 0.05], frequency: [setting.hertz, setting.physical ? 0.05 : 1] }[name] ?? [(low + high) / 2, Math.abs(high) / 100];
  const half = Math.max(high - centre, centre - low, least, 1e-9);
  return [centre - half, centre + half];
}

export class Network {
  constructor(setting, choose) {
    this.setting = setting;
    const svg = $("network");
    svg.replaceChildren();
    const size = setting.nodes.length;
    const { width, height } = svg.getBoundingClientRect();
    this.detailed = size <= READINGS_UP_TO;
    const radius = Math.max(1.5, Math.min(13, Math.sqrt((width * height) / size) / 8));
    const [side, top, bottom] = this.detailed ? [56, 34, 56] : [20, 22, 12];
    const onPage = ([x, y]) => [side + x * (width - 2 * side), top + y * (height - top - bottom)];
    const at = setting.places.map(onPage);
    const taps = at.map((point, node) => (node === setting.utility ? onPage(setting.utility_busbar) : point));
    const pair = ([a, b]) => `${Math.min(a, b)} ${Math.max(a, b)}`;
    const [wired, linked] = [[...setting.lines, ...setting.busbars], setting.links].map((edges) => new Set(edges.map(pair)));
    const ends = ([a, b]) => ({ x1: taps[a][0], y1: taps[a][1], x2: taps[b][0], y2: taps[b][1] });

    for (const shared of setting.busbars) add(svg, "line", { class: "busbar", ...ends(shared) });
    this.rated = setting.rated_lines.map((line) => add(svg, "line", { class: "rated", id: `rated-${line}`, ...ends(setting.lines[line]) }));
    for (const line of this.rated) add(line, "title");
    this.lines = setting.lines.map((line) => {
      const group = add(svg, "g", { class: linked.has(pair(line)) ? "line" : "line wire" });
      add(group, "line", { class: "stroke", ...ends(line) });
      return group;
    });
    const labels = add(svg, "g", { id: "labels" });
    this.links = setting.links.map((link, place) => {
      const group = add(svg, "g", { class: wired.has(pair(link)) ? "link" : "link radio", id: `link-${place}` });
      const { x1, y1, x2, y2 } = ends(link);
      for (const style of ["reach", "stroke"]) add(group, "line", { class: style, x1, y1, x2, y2 });
      group.onclick = () => choose("link", place);
      return { group, tip: add(group, "title"), label: add(labels, "text", { x: (x1 + x2) / 2, y: (y1 + y2) / 2 + 4 }) };
    });
    for (const link of setting.one_way) this.addArrow(svg, taps, link, { class: "one-way" }, 0.6, 5);
    if (setting.utility !== null) this.addBreaker(svg, at[setting.utility], taps[setting.utility]);
    this.kinds = setting.agents.map((_, place) => setting.kinds[place] ?? "station");
    this.nodes = setting.agents.map((name, place) => {
      const group = add(svg, "g", { class: "node", id: `node-${place}`, transform: `translate(${at[place]})` });
      add(group, "circle", { class: "halo", r: radius * 1.9 });
      const shape = add(group, "path", { class: "shape", d: this.shape(this.kinds[place]), transform: `scale(${radius})` });
      add(group, "path", { class: "cross", d: "M-1-1L1 1M1-1L-1 1", transform: `scale(${Math.max(5, radius * 1.15)})` });
      if (size <= NAMES_UP_TO) {
        add(group, "text", { class: this.detailed ? "name" : "", y: -radius - 4, "font-size": this.detailed ? 14 : 10 }, name.slice(0, 16));
      }
      group.onclick = () => choose("node", place);
      const rows = this.detailed ? ["reading", "reading", "note"] : [];
      const readings = rows.map((style, row) => add(group, "text", { class: style, y: radius + 14 + 12 * row }));
      return { group, shape, readings, tip: add(group, "title") };
    });
    svg.append(labels); // on top of the nodes
    Object.assign(this, { taps, doubts: add(svg, "g", { id: "doubts" }) });
    this.drawKey([...wired].some((key) => !linked.has(key)), [...linked].some((key) => !wired.has(key)));
  }

  addArrow(parent, taps, ends, attributes, along, size) {
    const [[x, y], [farX, farY]] = ends.map((node) => taps[node]);
    const turn = (Math.atan2(farY - y, farX - x) * 180) / Math.PI;
    const transform = `translate(${x + along * (farX - x)} ${y + along * (farY - y)})rotate(${turn})scale(${size})`;
    add(parent, "path", { ...attributes, d: ARROW, transform });
  }

  addBreaker(svg, [x1, y1], [x2, y2]) {
    add(svg, "line", { class: "stroke", x1, y1, x2, y2 });
    add(svg, "circle", { cx: x2, cy: y2, r: 3 });
    this.breaker = add(svg, "g", { id: "breaker", transform: `translate(${(x1 + x2) / 2} ${(y1 + y2) / 2})` });
    add(this.breaker, "rect", { x: -7, y: -7, width: 14, height: 14 });
    add(this.breaker, "text", { class: "reading", y: -12 });
  }

  shape(kind) {
    return this.setting.shapes[kind] ?? this.setting.shapes.load;
  }

  drawKey(hasWires, hasRadio) {
    const entry = (text, style, ...marks) => {
      const item = element("span");
      const icon = add(item, "svg", { viewBox: "-13 -7 26 14", class: style });
      for (const mark of marks) add(icon, "path", mark);
      item.append(text);
      return item;
    };
    const shape = (kind) => ({ class: "shape", d: this.shape(kind), transform: "scale(5)" });
    const stroke = { class: "stroke", d: "M-12 0H12" };
    $("key").replaceChildren(
      ...[...new Set(this.kinds)].map((kind) => entry(kind, "", shape(kind))),
      entry("voltage outside limits", "outside", shape("generator")),
      entry("at its limit, or sheds", "limited", shape("generator")),
      entry("agent down", "down", { class: "cross", d: "M-5-5L5 5M5-5L-5 5" }),
      entry("link changed", "slow", stroke),
      entry("link cut", "cut", stroke),
      entry("agent lies", "lying", { class: "halo", d: this.shape("generator"), transform: "scale(6)" }),
      entry("distrusts that way", "", { class: "distrust", d: ARROW, transform: "scale(6)" }),
      entry("line open", "open", stroke),
      entry("unit tripped", "tripped", shape("generator")),
      ...(hasWires ? [entry("line with no link", "wire", stroke)] : []),
      ...(hasRadio ? [entry("link with no line", "radio", stroke)] : []),
      ...(this.setting.busbars.length ? [entry("one busbar", "", { ...stroke, class: "busbar" })] : []),
      ...(this.rated.length ? this.setting.loading_colours : []).map(([, paint, words], k) => {
        return entry(k ? words : `loading ${words}`, "", { ...stroke, class: "rated", stroke: paint });
      }),
    );
    $("ramp").style.background = `linear-gradient(to right, ${this.setting.ramp.map((parts) => `rgb(${parts})`)})`;
    $("usual").textContent = `Each link, unless marked: ${quality(this.setting.network)}`;
  }

  // A site's nodes show their power, unless the map is of prices. A node with no agent has no price.
  reading(frame, node, colouredBy) {
    const { setting } = this;
    if ((!setting.site || colouredBy === "price") && !frame.down.includes(node)) return priceReading(setting, frame.price[node]);
    const made = frame.p_gen[node];
    const taken = frame.dark.includes(node) ? 0 : frame.p_load[node] === null ? null : frame.p_load[node] - made;
    const power = powerText(setting, setting.kinds[node] === "load" ? taken : made);
    return node in frame.charge ? `${power}, ${fixed(frame.charge[node], 0)}%` : power;
  }

  draw(frame, chosen) {
    const { setting } = this;
    const name = $("colour").value;
    const [low, high] = scale(setting, name, frame[name]);
    const shown = (value) => figure(name === "voltage" ? value * setting.level : value, setting.physical ? 4 : 3);
    $("low").textContent = shown(low);
    $("high").textContent = `${shown(high)} ${setting.units[name]}`.trim();
    this.rated.forEach((line, k) => {
      const loading = frame.loading[k] ?? Infinity;
      line.setAttribute("stroke", (setting.loading_colours.find(([below]) => loading < below) ?? setting.loading_colours.at(-1))[1]);
      line.firstChild.textContent = `Line ${lineName(setting, setting.rated_lines[k])}: ${fixed(100 * loading, 1)}% of its rating`;
    });
    if (frame.breaker && this.breaker) {
      this.breaker.classList.toggle("closed", frame.breaker.closed);
      this.breaker.lastChild.textContent = breakerText(frame.breaker);
    }
    const [down, tripped, open, dark] = [frame.down, frame.tripped, frame.open_lines, frame.dark].map((places) => new Set(places));
    this.lines.forEach((group, place) => group.classList.toggle("open", open.has(place)));
    $("key").classList.toggle("outages", tripped.size + open.size > 0);
    $("key").classList.toggle("lies", frame.lies.length + frame.suspects.length > 0);
    const liars = new Set(frame.lies.map(([sender]) => sender));
    this.doubts.replaceChildren();
    for (const ends of frame.suspects) this.addArrow(this.doubts, this.taps, ends, { class: "distrust" }, 0.35, 8);
    this.nodes.forEach(({ group, shape, readings, tip }, node) => {
      group.classList.toggle("down", down.has(node));
      group.classList.toggle("lying", liars.has(node));
      group.classList.toggle("chosen", node === chosen.node);
      group.onpointerenter = () => (tip.textContent = describeNode(setting, frame, node));
      if (node >= setting.nodes.length) {
        shape.style.fill = "#fff"; // a station measures nothing
        if (this.detailed) readings[0].textContent = down.has(node) ? "agent down" : "";
        return;
      }
      const [value, held] = [isDead(setting, frame, node) || dark.has(node) ? null : frame[name][node], restraint(setting, frame, node)];
      shape.style.fill = value === null ? "#fff" : colour(setting.ramp, (value - low) / (high - low));
      group.classList.toggle("limited", Boolean(held));
      group.classList.toggle("tripped", tripped.has(node));
      group.classList.toggle("outside", isOutside(setting, frame, node));
      if (this.detailed) {
        readings[0].textContent = voltageText(setting, frame, node);
        readings[1].textContent = this.reading(frame, node, name);
        readings[2].textContent = [engineText(frame, node) || (tripped.has(node) && "tripped"), dark.has(node) && "dark", down.has(node) && "agent down", held].filter(Boolean).join(", ");
      }
    });
    const faultsOf = linkFaults(setting, frame);
    const labelled = this.detailed || frame.faults.length <= 2 * MARKS_UP_TO;
    this.links.forEach(({ group, label, tip }, place) => {
      const [a, b] = setting.links[place];
      const ways = [faultsOf(a, b), faultsOf(b, a)];
      const changed = ways.filter((faults) => faults !== setting.network);
      const cut = ways.some(([loss]) => loss === 1);
      group.classList.toggle("cut", cut);
      label.classList.toggle("cut", cut);
      group.classList.toggle("slow", !cut && changed.length > 0);
      group.classList.toggle("chosen", place === chosen.link);
      group.onpointerenter = () => (tip.textContent = `Link ${describeLink(setting, faultsOf, [a, b])}`);
      const text = labelled ? [...new Set(changed.map(quality))].join(" / ") + (changed.length === 1 ? ", one way" : "") : "";
      if (label.textContent !== text) label.textContent = text;
    });
  }
}
