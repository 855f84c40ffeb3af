// The tutorial's law as an external agent: `node sharing.mjs FOLDER`. It needs Node.js alone.
import { config, serve } from "./wire.mjs";

const { node, tick } = config;
const { gain = 0.4, averaging = 5 } = config.parameters;
let effort = 0;
let base;

serve({
  send: () => ({ effort }),

  step(measured, inbox) {
    const senders = node.in_neighbours ? Object.keys(node.in_neighbours) : node.neighbours;
    const efforts = senders.map((name) => inbox.get(name)?.effort ?? 0);
    effort += tick * averaging * (efforts.reduce((a, b) => a + b) / efforts.length - effort);
    base ??= measured.p_gen;
    if (!node.cost) return { p_gen: measured.p_gen, setpoint: measured.setpoint };
    effort -= tick * gain * measured.omega;
    const { p_min, p_max } = measured.status ?? node;
    const wanted = base + node.damping * (effort - 2 * measured.omega);
    return { p_gen: Math.min(Math.max(wanted, p_min), p_max), setpoint: measured.setpoint };
  },
});
