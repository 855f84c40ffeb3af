"""A device's chain of models over Modbus TCP. Whatever is in doubt raises `DeviceFault`."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

from ...core.sunspec import CAPACITY, COMMON, NAMEPLATE, SETTINGS, STATUS, Address, Block, points_of, size_of

BASES = (40000, 0, 50000)
MAX_REGISTERS = 125  # of one request, so that values come with their own scale factors
MAX_MODELS = 200
CURVES = (126, 131, 705, 712)  # their lengths vary, and only their heads are read
OPTIONAL = (STATUS, *CURVES)
STEADY, STEADY_SECONDS = (COMMON, CAPACITY, NAMEPLATE, SETTINGS, *OPTIONAL), 10.0  # read only this often


class DeviceFault(Exception):
    pass


class Refusal(DeviceFault):
    """The device has answered, and the connection is sound."""


class Registers:
    def __init__(self, address: Address, timeout: float) -> None:
        self.address = address
        self.identity: str | None = None
        self.chain: list[tuple[int, int, int]] = []  # model, first register, length; empty while there is no connection
        self._modbus = import_module("sunspec2.modbus.modbus")
        self._client = self._modbus.ModbusClientTCP(address.unit, address.host, address.port, timeout=timeout)
        self._places: dict[int, tuple[int, int]] = {}  # of each model's first instance
        self._blocks: dict[int, Block] = {}
        self._steady_at = -math.inf

    def __contains__(self, model: int) -> bool:
        return model in self._places

    def __getitem__(self, model: int) -> Block:
        """As of this poll. In a model that the device lacks, no point is implemented."""
        if model not in self._blocks:
            try:
                self.fetch(model)
            except Refusal:
                if model not in OPTIONAL:
                    raise
                self._blocks[model] = Block(model, b"")
        return self._blocks[model]

    def begin_poll(self, now: float) -> None:
        if not self.chain:
            self._connect()
        if abs(now - self._steady_at) >= STEADY_SECONDS:
            self._steady_at, self._blocks = now, {}
        self._blocks = {model: block for model, block in self._blocks.items() if model in STEADY}

    def fetch(self, model: int) -> Block:
        """Read it afresh. Some devices refuse a request that ends within a point."""
        data = b""
        if model in self._places:
            first, length = self._places[model]
            points = [(name, point) for name, point in points_of(model).items() if point.type != "pad"]
            ends = [point.offset + point.size for name, point in points if "." not in name]
            least = points[-1][1].offset + points[-1][1].size  # a last pad may be left out
            data = self._read(first, max(end for end in ends if end <= MAX_REGISTERS))
            fits = model in CURVES or least <= length + 2 <= size_of(model)
            if not fits or struct.unpack(">HH", data[:4]) != (model, length):
                raise Refusal(f"its model {model} is not laid out as published")
        self._blocks[model] = Block(model, data)
        return self._blocks[model]

    def put(self, block: Block, name: str, value: float) -> None:
        """Write one point, by the scale factor that `block` shows."""
        point, changed = block.points[name], Block(block.model, bytes(block.data))
        try:
            changed.set(**{name: value})
            with self._talking():
                self._client.write(self._places[block.model][0] + point.offset, bytes(changed.data[point.span]))
        except (Refusal, ValueError) as error:
            raise Refusal(f"it refuses {value:g} as {name} ({error})") from None

    def close(self) -> None:
        self._client.disconnect()
        self.chain, self._places, self._blocks = [], {}, {}

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pysunspec2 passes on whatever a garbled answer raises
            words = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
            if isinstance(error, self._modbus.ModbusClientException):
                raise Refusal(words) from None
            # Its requests all have one transaction number, so a late answer would be taken for the next one's.
            self.close()
            raise DeviceFault(words) from None

    def _read(self, first: int, count: int) -> bytes:
        with self._talking():
            if not self._client.is_connected():
                self._client.connect()
            data: bytes = self._client.read(first, count)
            if len(data) != 2 * count:
                raise ValueError(f"it gave {len(data)} bytes for {count} registers")
        return data

    def _connect(self) -> None:
        try:
            chain = list(self._scan(self._find_base() + 2))
            self._places = {model: (first, length) for model, first, length in reversed(chain)}
            if COMMON not in self:
                raise DeviceFault(f"it lacks the SunSpec model {COMMON}")
            identity = ascii(" ".join(self[COMMON].get(name) or "?" for name in ("Mn", "Md", "SN")))
            if self.identity not in (None, identity):
                raise DeviceFault(f"{identity} now answers in the place of {self.identity}")
        except DeviceFault:
            self.close()
            raise
        self.chain, self.identity = chain, identity

    def _find_base(self) -> int:
        with self._talking():
            self._client.connect()
        trouble = ""
        for base in BASES:
            try:
                if self._read(base, 2) == b"SunS":
                    return base
            except DeviceFault as fault:
                trouble = trouble or f" ({fault})"
        raise DeviceFault(f"it shows no SunSpec marker{trouble}")

    def _scan(self, first: int) -> Iterator[tuple[int, int, int]]:
        for _ in range(MAX_MODELS):
            model, length = self._heading(first)
            if model in (0, 0xFFFF):
                return
            yield model, first, length
            first += 2 + length

    def _heading(self, first: int) -> tuple[int, ...]:
        """Many chains end badly. A second try tells that from a passing fault, which would hide the later models."""
        for _ in range(2 if first < 0xFFFF else 0):
            with suppress(DeviceFault):
                return struct.unpack(">HH", self._read(first, 2))
        return 0, 0
