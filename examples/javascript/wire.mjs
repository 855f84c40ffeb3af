// An external agent's side of docs/wire.md, with as much of MQTT and msgpack as that takes. It does not reconnect.
import { randomInt } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import net from "node:net";
import { join } from "node:path";
import tls from "node:tls";
import { decode, encode } from "./msgpack.mjs";

const path = (name) => join(process.argv.at(-1), name);
const read = (name) => (existsSync(path(name)) ? readFileSync(path(name), "utf8").trim() : undefined);
const setting = (name) => read("role.env").match(new RegExp(`^GRIDFLOCK_${name}='?(.*?)'?$`, "m"))?.[1];
export const config = JSON.parse(read("node.json"));

const escape = (name) => name.replace(/[^\w-]/gu, (sign) => Buffer.from(sign).toString("hex").replace(/../g, "~$&"));
const root = `gridflock/${escape(setting("RUN"))}`;
const topic = (kind, ...names) => [root, kind, ...names.map(escape)].join("/");

function text(words) {
  const bytes = Buffer.from(words);
  return Buffer.concat([Buffer.of(bytes.length >> 8, bytes.length), bytes]);
}

function packet(kind, ...parts) {
  const body = Buffer.concat(parts), length = [];
  for (let rest = body.length; rest; rest >>= 7) length.push((rest & 127) | (rest > 127 ? 128 : 0));
  return Buffer.concat([Buffer.of(kind, ...length), body]);
}

/** Subscribes to `topics`. `hear(topic, message)` returns the packets to send. */
function connect(topics, hear) {
  const { protocol, hostname: host, port } = new URL(setting("BROKER"));
  const socket = (protocol === "mqtts:" ? tls : net).connect({ host, port: Number(port), ca: read("ca.pem") });
  const login = [setting("USERNAME"), read("password")].filter(Boolean);
  const flags = [0x02, 0x82, 0xc2][login.length];
  socket.setNoDelay();
  socket.write(packet(0x10, text("MQTT"), Buffer.of(4, flags, 0, 60), text(`js${randomInt(2 ** 47)}`), ...login.map(text)));
  setInterval(() => socket.write(Buffer.of(0xc0, 0)), 20_000);
  socket.on("error", (error) => console.error(error.message)).on("close", () => process.exit(1));
  let unread = Buffer.alloc(0);
  socket.on("data", (data) => {
    for (unread = Buffer.concat([unread, data]); ; ) {
      let length = 0, at = 1;
      do length |= (unread[at] & 127) << (7 * (at - 1));
      while (unread[at++] & 128);
      if (unread.length < at + length) return;
      const kind = unread[0] >> 4, body = unread.subarray(at, at + length);
      unread = unread.subarray(at + length);
      if (kind === 2 && body[1]) socket.destroy(new Error("the broker refused the login"));
      else if (kind === 2) socket.write(packet(0x82, Buffer.of(0, 1), ...topics.flatMap((name) => [text(name), Buffer.of(0)])));
      else if (kind === 3) {
        const end = 2 + body.readUInt16BE();
        const packets = hear(body.toString("utf8", 2, end), decode(body.subarray(end)));
        if (packets.length) socket.write(Buffer.concat(packets));
      }
    }
  });
}

/** `law.step(measured, inbox)` returns the setpoints, and `law.send(neighbour)` a message's fields. */
export function serve(law) {
  const { id, neighbours } = config.node, epoch = randomInt(1, 2 ** 31);
  const links = new Map(neighbours.map((name) => [topic("link", name, id), name]));
  const inbox = new Map(), missing = new Set(neighbours), sent = new Map();

  function packets(tick, answer) {
    const envelope = { v: 1n, tick: BigInt(tick), epoch: BigInt(epoch) };
    const publish = (name, fields) => packet(0x30, text(name), encode({ ...envelope, ...fields }));
    const messages = neighbours.map((name) => publish(topic("link", id, name), law.send(name)));
    return [...messages, publish(topic("setpoint", id), answer)];
  }

  function answer(measured) {
    const { tick } = measured;
    if (tick === -1 || measured.epoch !== epoch) return packets(-1, { missing: [...missing] });
    if (!sent.has(tick)) sent.set(tick, packets(tick, "omega" in measured ? law.step(measured, inbox) : {}));
    if (sent.size > 2) sent.delete(sent.keys().next().value);
    return measured.again ? [...sent.values()].flat() : sent.get(tick);
  }

  connect([...links.keys(), topic("measure", id), topic("control")], (from, message) => {
    if (from === topic("measure", id)) return answer(message);
    if (links.has(from)) {
      const name = links.get(from);
      missing.delete(name);
      if (message.tick > (inbox.get(name)?.tick ?? -1)) inbox.set(name, message);
    } else if (message.order === "stop") process.exit(0);
    return [];
  });
}
