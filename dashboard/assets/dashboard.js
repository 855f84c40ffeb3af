// Keeps the feed open, and redraws when there is news and the browser has time.
import { offer } from "./controls.js";
import { Network } from "./network.js";
import { drawPlots } from "./plots.js";
import { $, describeLink, describeNode, element, figure, fixed, frequencyText, isOutside } from "./words.js";
import { limitsReached, linkFaults, powerText, priceText, range, trust } from "./words.js";

const SILENT_MS = 10000; // the server sends its status twice a second
const OVER = ["ended", "pass", "fail", "stopped", "incomplete"];
const MAX_LISTED = 50;
let [setting, network, frames, drawing] = [null, null, [], false];

// A list under a heading, of which the page shows neither while it is empty.
function showList(id, all) {
  const texts = all.length > MAX_LISTED ? [...all.slice(0, MAX_LISTED), `and ${all.length - MAX_LISTED} more`] : all;
  if ($(id).textContent !== texts.join("")) $(id).replaceChildren(...texts.map((text) => element("li", text)));
}

function showStatus({ phase, title, detail, run, findings = [] }) {
  document.body.dataset.phase = phase;
  document.title = `${title} · gridflock`;
  if ($("status").textContent !== title) $("status").textContent = title;
  if ($("detail").textContent !== detail) $("detail").textContent = detail;
  if (run) $("about").textContent = [setting?.name, setting && `law ${setting.law}`, `run ${run}`].filter(Boolean).join(" · ");
  showList("findings", findings);
  $("controls").disabled = !["live", "held"].includes(phase);
}

function tie({ breaker, p_gen: power }) {
  if (!breaker.closed) return ["Utility's breaker", "open", true];
  const exchange = power[setting.utility];
  return [exchange < 0 ? "Export" : "Import", powerText(setting, Math.abs(exchange))];
}

function showFigures(frame, faultsOf) {
  const size = setting.agents.length;
  const [slowest, fastest] = range(frame.frequency);
  const [low, high] = range(frame.voltage).map((value) => figure(value && value * setting.level));
  const perUnit = range(frame.voltage).map((value) => fixed(value, 3));
  const furthest = setting.hertz - slowest > fastest - setting.hertz ? slowest : fastest;
  const [cheap, dear] = range(frame.price);
  const cut = setting.links.filter(([a, b]) => faultsOf(a, b)[0] === 1 || faultsOf(b, a)[0] === 1).length;
  const figures = [
    ["Time", `${frame.t.toFixed(1)}${setting.duration ? ` of ${setting.duration}` : ""} s`],
    [setting.physical ? "Frequency" : "Largest frequency deviation", frequencyText(setting, furthest)],
    ["Voltage", `${(setting.volts ? [low, high] : perUnit).join(" to ")} ${setting.units.voltage}`, setting.nodes.some((_, node) => isOutside(setting, frame, node))],
    ["Price", `${figure(cheap) === figure(dear) ? "" : `${figure(cheap)} to `}${priceText(setting, dear)}`],
    ...(frame.breaker ? [tie(frame)] : []),
    ...(frame.dark.length ? [["Dark", `${frame.dark.length} of ${setting.nodes.length} nodes`, true]] : []),
    ["Agents alive", `${size - frame.down.length} of ${size}`, frame.down.length],
    ["Links up", `${setting.links.length - cut} of ${setting.links.length}`, cut],
  ];
  $("figures").replaceChildren(
    ...figures.map(([name, text, bad]) => {
      const item = element("div");
      item.append(element("dt", name), element("dd", text, bad ? "bad" : ""));
      return item;
    }),
  );
}

function showEvents({ events, in_force: count }) {
  const items = events.map(({ text, fault, at, until }) => {
    return element("li", `${at === undefined ? "" : until ? `${at} to ${until} s · ` : `from ${at} s · `}${text}`, fault ? "fault" : "");
  });
  if (count > items.length || !count) items.push(element("li", count ? `and ${count - items.length} more` : "no event"));
  $("events").replaceChildren(...items);
}

function draw() {
  drawing = false;
  const frame = frames.at(-1);
  if (!frame) return;
  const chosen = { node: Number($("node").value), link: Number($("link").value) };
  const faultsOf = linkFaults(setting, frame);
  showFigures(frame, faultsOf);
  showEvents(frame);
  showList("limits", limitsReached(setting, frame));
  showList("trust", trust(setting, frame));
  const link = setting.links[chosen.link];
  $("chosen").textContent = describeNode(setting, frame, chosen.node) + (link ? `\nLink ${describeLink(setting, faultsOf, link)}` : "");
  network ??= new Network(setting, (what, place) => {
    $(what).value = place;
    redraw();
  });
  network.draw(frame, chosen);
  drawPlots(setting, frames, chosen.node);
}

function redraw() {
  if (!drawing) requestAnimationFrame(draw);
  drawing = true;
}

function take(message) {
  if (message.type === "status") return showStatus(message);
  if (message.type === "setting") {
    [setting, network, frames] = [message, null, []];
    return offer(setting);
  }
  if (frames.at(-1)?.t === message.t) frames.pop();
  frames.push(message);
  if (frames.length > setting.history) frames.shift();
  redraw();
}

function connect() {
  const socket = new WebSocket(new URL("feed", location.href.replace(/^http/, "ws")));
  const lose = () => {
    clearTimeout(watchdog);
    socket.onclose = socket.onmessage = null;
    socket.close();
    if (!OVER.includes(document.body.dataset.phase)) {
      showStatus({ phase: "lost", title: "The dashboard's server is gone", detail: "This is the last that it sent. Still trying." });
    }
    setTimeout(connect, 1000);
  };
  let watchdog = setTimeout(lose, SILENT_MS);
  socket.onclose = lose;
  socket.onmessage = ({ data }) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(lose, SILENT_MS);
    take(JSON.parse(data));
  };
}

for (const id of ["node", "link", "colour"]) $(id).onchange = redraw;
new ResizeObserver(() => {
  network = null;
  redraw();
}).observe($("network"));
connect();
