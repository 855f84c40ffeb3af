// The controls, and the token that they need.
import { $ } from "./words.js";

let [token, waiting] = [null, false];

function answer(text, bad = false) {
  Object.assign($("answer"), { textContent: text, className: bad ? "bad" : "" });
}

async function post(path, secret, body = {}) {
  const options = { method: "POST", headers: { Authorization: `Bearer ${secret}` }, body: JSON.stringify(body) };
  const response = await fetch(path, { ...options, signal: AbortSignal.timeout(40000) }).catch(() => {
    throw new Error("The dashboard's server does not answer.");
  });
  if (response.status === 401) {
    sessionStorage.removeItem("token");
    $("lock").hidden = false;
  }
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

async function unlock(secret) {
  $("lock").hidden = Boolean(secret);
  if (!secret) return;
  try {
    ({ token } = await post("unlock", secret.replace(/[^ -~]/g, "?")));
    sessionStorage.setItem("token", token);
    answer("");
  } catch (error) {
    $("lock").hidden = false;
    answer(error.message, true);
  }
}

function unlockFromAddress() {
  const offered = new URLSearchParams(location.hash.slice(1)).get("token");
  history.replaceState(null, "", location.pathname); // so that it is in no screenshot or bookmark
  unlock(offered ?? sessionStorage.getItem("token"));
}

async function send(what, body) {
  answer(`${what}: waiting for the plant…`);
  waiting = true;
  try {
    const { t, until, healed } = await post("inject", token, { for: $("for").value || null, ...body });
    if (healed !== undefined) answer(`${healed} fault event(s) ended at t = ${t} s.`);
    else answer(`${what}: in force from t = ${t} s${until ? ` until ${until} s` : ""}.`);
  } catch (error) {
    answer(error.message, true);
  }
  waiting = false;
}

// An amount that suits the way of lying and what the field measures.
function presetLie({ fields, dimensions, physical, units }) {
  const [way, dimension] = [$("way").value, dimensions[fields[$("field").value]]];
  const large = units.power === "MW";
  const sizes = { price: [large ? 100 : 0.1, units.price], power: [large ? 1 : 10, units.power], "reactive power": [large ? 1 : 10, units.reactive], frequency: [0.1, "Hz"] };
  const [size, unit] = (physical && sizes[dimension]) || [0.1, ""];
  const whole = { scale: "150%", replay: "5 s" }[way];
  $("amount").value = whole ?? (way === "ramp" || way === "noise" ? size / 10 : size);
  $("amount-unit").textContent = whole ? "" : `${unit}${way === "ramp" ? "/s" : ""}`;
}

export function offer(setting) {
  const names = setting.agents;
  const fill = (id, labels) => {
    $(id).replaceChildren();
    labels.forEach((label, place) => $(id).add(new Option(label, place)));
  };
  fill("node", names);
  fill("link", setting.links.map(([a, b]) => `${names[a]} – ${names[b]}`));
  $("node").value = Math.max(0, setting.kinds.indexOf("load"));

  const { power, reactive } = setting.units;
  $("p").value = { kW: "10", MW: "1" }[power] ?? "0.1";
  $("p-unit").textContent = setting.physical ? power : "";
  $("q-unit").textContent = reactive;
  fill("field", setting.fields);
  $("field").value = Math.max(0, setting.fields.indexOf("lambda"));
  $("field").onchange = $("way").onchange = () => presetLie(setting);
  presetLie(setting);
  $("lying").hidden = !setting.fields.length;
  fill("engine", setting.engines.map((place) => names[place]));
  $("engines").hidden = !setting.engines.length;
  $("utility").hidden = setting.utility === null;

  const node = () => names[$("node").value];
  const between = () => setting.links[$("link").value].map((end) => names[end]);
  // A bare number is in the unit that stands beside its box.
  const read = (id) => $(id).value.trim().replace(/\d\.?$/, (end) => `${end} ${(setting.physical && $(`${id}-unit`)?.textContent) || ""}`.trim());
  const typed = (keys) => Object.fromEntries(Object.entries(keys).map(([key, id]) => [key, read(id)]).filter(([, text]) => text));
  const link = (verb, faults) => send(`${verb} link ${between().join(" – ")}`, { event: { link: { between: between(), ...faults } } });
  $("step").onclick = () => {
    const sizes = typed({ p: "p", q: "q" });
    if (Object.values(sizes).every((text) => /^[-+]?[0.]+( |$)/.test(text))) return answer("Step load: give a p or a q other than 0.", true);
    send(`Step load at ${node()}`, { event: { load: { node: node(), ...sizes } } });
  };
  $("stop").onclick = () => send(`Stop agent ${node()}`, { event: { crash: node() } });
  $("slow").onclick = () => {
    if (!read("delay") && !read("loss")) return answer("Slow link: give a delay, a loss or both.", true);
    link("Slow", typed({ delay: "delay", drop: "loss" }));
  };
  $("cut").onclick = () => link("Cut", { drop: "100%" });
  $("lie").onclick = () => {
    if (!read("amount")) return answer("Make agent lie: give an amount.", true);
    const lie = { node: node(), field: setting.fields[$("field").value], ...typed({ [$("way").value]: "amount" }) };
    send(`Agent ${node()} lies`, { event: { lie } });
  };
  $("outage").onclick = () => send("Outage", { event: { outage: { node: names[setting.utility], planned: $("planned").checked } } });
  const engine = () => names[setting.engines[$("engine").value]];
  $("run").onclick = () => send(`Run ${engine()}`, { event: { generator: { node: engine(), run: true } } });
  $("halt").onclick = () => send(`Stop ${engine()}`, { event: { generator: { node: engine(), run: false } } });
  $("refuel").onclick = () => send(`Refuel ${engine()}`, { event: { refuel: engine() }, for: null });
  $("heal").onclick = () => send("End all faults", { heal: true });
}

// A double click is one order, and so is a click that is repeated before the plant has answered.
$("controls").addEventListener("click", (event) => event.target.matches("button") && (waiting || event.detail > 1) && event.stopPropagation(), true);
$("lock").onsubmit = (event) => {
  event.preventDefault();
  unlock($("token").value.trim());
  $("token").value = "";
};
addEventListener("hashchange", unlockFromAddress);
unlockFromAddress();
