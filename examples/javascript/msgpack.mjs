// The part of msgpack that the wire uses: maps, lists, text, numbers, flags and nil. A BigInt is sent as an integer.
function tagged(tag, size, write, value) {
  const bytes = Buffer.alloc(1 + size, tag);
  bytes[write](value, 1);
  return bytes;
}

export function encode(value) {
  if (value === null || value === undefined) return Buffer.of(0xc0);
  if (typeof value === "boolean") return Buffer.of(value ? 0xc3 : 0xc2);
  if (typeof value === "bigint") return tagged(0xd3, 8, "writeBigInt64BE", value);
  if (typeof value === "number") return tagged(0xcb, 8, "writeDoubleBE", value);
  const sized = (tag, count, parts) => Buffer.concat([tagged(tag, 2, "writeUInt16BE", count), ...parts]);
  if (typeof value === "string") return sized(0xda, Buffer.byteLength(value), [Buffer.from(value)]);
  if (Array.isArray(value)) return sized(0xdc, value.length, value.map(encode));
  return sized(0xde, Object.keys(value).length, Object.entries(value).flat().map(encode));
}

const NUMBERS = "FloatBE DoubleBE UInt8 UInt16BE UInt32BE BigUInt64BE Int8 Int16BE Int32BE BigInt64BE".split(" ");
const SIZES = [4, 8, 1, 2, 4, 8, 1, 2, 4, 8];

export function decode(bytes) {
  let at = 0;
  const take = (size) => bytes.subarray(at, (at += size));
  const count = (size) => take(size).readUIntBE(0, size);
  const list = (length) => Array.from({ length }, next);
  const map = (length) => Object.fromEntries(Array.from({ length }, () => list(2)));
  function next() {
    const tag = count(1);
    if (tag < 0x80 || tag >= 0xe0) return (tag << 24) >> 24;
    if (tag < 0x90) return map(tag & 15);
    if (tag < 0xa0) return list(tag & 15);
    if (tag < 0xc0) return take(tag & 31).toString();
    if (tag < 0xc4) return tag === 0xc0 ? null : tag === 0xc3;
    if (tag >= 0xca && tag <= 0xd3) return Number(take(SIZES[tag - 0xca])[`read${NUMBERS[tag - 0xca]}`]());
    if (tag >= 0xd9 && tag <= 0xdb) return take(count(1 << (tag - 0xd9))).toString();
    if (tag >= 0xdc) return (tag < 0xde ? list : map)(count(tag & 1 ? 4 : 2));
    throw new Error(`msgpack type ${tag} is not on the wire`);
  }
  return next();
}
