"""SunSpec devices with the habits of real ones. They share no code with gridflock: the layout is pysunspec2's.

`python mock_devices.py FOLDER HOST` serves a tied site of older models, whose meter shows the demand less what the
units give. The demand in watts is read from FOLDER/demand, and the truth is added to FOLDER/truth.csv.
"""

import json
import math
import socketserver
import struct
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from sunspec2 import device, mb

TIMERS = {
    "WSetEna": "WSetRvrtTms",
    "VarSetEna": "VarSetRvrtTms",
    "WMaxLimPctEna": "WMaxLimPctRvrtTms",
    "WMaxLim_Ena": "WMaxLimPct_RvrtTms",
    "VArPct_Ena": "VArPct_RvrtTms",
    "StorCtl_Mod": "InOutWRte_RvrtTms",
}


def newer():
    """A 60 kW unit at 12 kW. Values are raw, as in the registers."""
    off = {f"{name}{end}": 0 for name in ("WSet", "VarSet") for end in ("", "_SF", "Ena", "EnaRvrt", "RvrtTms", "Mod")}
    return {
        701: {
            "St": 1,
            "ConnSt": 1,
            "W": 1200,
            "W_SF": 1,
            "Var": 0,
            "Var_SF": 1,
            "LLV": 4010,
            "V_SF": -1,
            "Hz": 50020,
            "Hz_SF": -3,
            "Tmp_SF": 0,
        },
        702: {
            "WMaxRtg": 6000,
            "W_SF": 1,
            "VAMaxRtg": 6600,
            "VA_SF": 1,
            "VarMaxInjRtg": 2000,
            "VarMaxAbsRtg": 2000,
            "Var_SF": 1,
        },
        704: off,
    }


def older(stores=False):
    limit = {"WMaxLimPct": 10000, "WMaxLimPct_SF": -2, "WMaxLim_Ena": 0, "WMaxLimPct_RvrtTms": 0, "OutPFSet_Ena": 0}
    reactive = {"VArMaxPct": 0, "VArPct_SF": -2, "VArPct_Mod": 0, "VArPct_Ena": 0, "VArPct_RvrtTms": 0}
    rates = {"OutWRte": 10000, "InWRte": 10000, "InOutWRte_SF": -2, "StorCtl_Mod": 0, "InOutWRte_RvrtTms": 0}
    return {
        103: {
            "St": 4,
            "W": 1200,
            "W_SF": 1,
            "VAr": 0,
            "VAr_SF": 1,
            "PhVphA": 2315,
            "V_SF": -1,
            "Hz": 5002,
            "Hz_SF": -2,
        },
        120: {
            "WRtg": 6000,
            "WRtg_SF": 1,
            "VARtg": 6600,
            "VARtg_SF": 1,
            "VArRtgQ1": 2000,
            "VArRtgQ4": -2000,
            "VArRtg_SF": 1,
        },
        123: limit | reactive,
    } | ({124: rates | {"WChaMax": 6000, "WChaMax_SF": 1, "ChaState": 600, "ChaState_SF": -1}} if stores else {})


def meter():
    return {203: {"W": 1200, "W_SF": 1, "VAR": 0, "VAR_SF": 1, "PPV": 4010, "V_SF": -1, "Hz": 5002, "Hz_SF": -2}}


class Mock:
    """`mock[model, point]` is a raw value. It refuses any request that cuts a point in two, and counts that in `cuts`.

    Habits: `discards` takes writes to those points and forgets them; `refuses` answers them with an exception; a write
    shows after `lag`; each request takes `slow`; with `timers=False` none fires; `end` is what follows the last model.
    """

    def __init__(self, models, *, base=40000, end=(0xFFFF, 0), short_common=False, clock=time.monotonic, **habits):
        self.base, self.clock, self.data, self.places = base, clock, bytearray(b"SunS"), {}
        self.discards, self.refuses, self.lag, self.slow, self.timers, self.hangs = (), (), 0, 0, True, False
        self.address = ("127.0.0.1", 0)
        vars(self).update(habits)
        self.writes, self.cuts, self.connections = [], 0, 0
        self._coming, self._deadlines, self._edges, self._lock = [], {}, {0, 1, 2}, threading.RLock()
        for model, values in ({1: {"Mn": "Example", "Md": "Mock", "SN": "0001"}} | models).items():
            top = device.get_model_def(model)["group"]
            points = [(p, g is top) for g in (top, *top.get("groups", ())) for p in g["points"]]
            points = points[:-1] if short_common and model == 1 else points
            values = values | {"ID": model, "L": sum(p["size"] for p, _ in points) - 2}
            for point, own in points:
                if own:
                    self.places[model, point["name"]] = len(self.data), 2 * point["size"], point["type"]
                self._add(self._bytes(point["type"], 2 * point["size"], values.get(point["name"]) if own else None))
        for word in end:
            self._add(struct.pack(">H", word))

    def _add(self, raw):
        self.data += raw
        self._edges.add(len(self.data) // 2)

    @staticmethod
    def _bytes(kind, size, value):
        return (
            mb.create_unimpl_value(kind, len=size) if value is None else mb.point_type_info[kind].to_data(value, size)
        )

    def __getitem__(self, key):
        with self._lock:
            self._catch_up()
            return self._get(key)

    def _get(self, key):
        start, size, kind = self.places[key]
        return mb.point_type_info[kind].data_to(bytes(self.data[start : start + size]))

    def __setitem__(self, key, value):
        start, size, kind = self.places[key]
        self.data[start : start + size] = self._bytes(kind, size, value)

    def _catch_up(self):
        while self._coming and self._coming[0][0] <= self.clock():
            when, (model, name), value = self._coming.pop(0)
            self[model, name] = value
            if name in TIMERS and (seconds := self._get((model, TIMERS[name]))) and self.timers:
                self._deadlines[model, name] = when + seconds
        for key in [key for key, deadline in self._deadlines.items() if deadline <= self.clock()]:
            del self._deadlines[key]
            self[key] = 0

    def _write(self, start, raw):
        key, kind = next(
            (key, kind) for key, (at, size, kind) in self.places.items() if (at, size) == (start, len(raw))
        )
        value = mb.point_type_info[kind].data_to(raw)
        other = {"OutWRte": "InWRte", "InWRte": "OutWRte"}.get(key[1])
        if key[1] in self.refuses or (other and not self.lag and value + self._get((124, other)) < 0):
            return False
        self.writes.append((key[1], value))
        if key[1] not in self.discards:
            self._coming.append((self.clock() + self.lag, key, value))
        return True

    def answer(self, body):
        time.sleep(self.slow)
        code, start, count = struct.unpack(">BHH", body[:5])
        a = start - self.base
        b = a + (1 if code == 6 else count)
        with self._lock:
            self._catch_up()
            if a < 0 or 2 * b > len(self.data):
                return None if self.hangs and a > 0 else bytes([code | 128, 2])
            if not {a, b} <= self._edges or b - a > 125:
                self.cuts += 1
                return bytes([code | 128, 2])
            if code == 3:
                return bytes([3, 2 * count]) + self.data[2 * a : 2 * b]
            return body[:5] if self._write(2 * a, body[3:5] if code == 6 else body[6:]) else bytes([code | 128, 3])

    def __enter__(mock):
        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                mock.connections += 1
                with suppress(OSError):
                    while len(head := self.rfile.read(7)) == 7:
                        if reply := mock.answer(self.rfile.read(struct.unpack(">H", head[4:6])[0] - 1)):
                            self.wfile.write(head[:4] + struct.pack(">H", len(reply) + 1) + head[6:] + reply)

        mock._server = socketserver.ThreadingTCPServer(mock.address, Handler)
        mock._server.daemon_threads, mock.address = True, mock._server.server_address
        threading.Thread(target=mock._server.serve_forever, args=(0.01,), daemon=True).start()
        return mock

    def __exit__(self, *_error):
        self._server.shutdown()
        self._server.server_close()

    def __str__(self):
        return "{}:{}".format(*self.address)


SUN = 20e3
PORTS = {"grid": 5020, "battery": 5021, "store": 5022, "pv": 5023}


def serve_site(folder, host):
    """On loopback it takes any free ports, and names them in FOLDER/addresses.json."""
    models = {"grid": meter(), "battery": older(stores=True), "store": older(stores=True), "pv": older()}
    ports = dict.fromkeys(PORTS, 0) if host == "127.0.0.1" else PORTS
    mocks = {name: Mock(own, address=(host, ports[name]), lag=0.2).__enter__() for name, own in models.items()}
    (folder / "addresses.json").write_text(json.dumps({name: str(mock) for name, mock in mocks.items()}))
    gives, demand, last = {"battery": 0.0, "store": 0.0, "pv": SUN}, 0.0, time.monotonic()
    with (folder / "truth.csv").open("w", buffering=1) as truth:
        while True:
            with suppress(OSError, ValueError):
                demand = float((folder / "demand").read_text())
            pace, last = 1 - math.exp((last - time.monotonic()) / 0.3), time.monotonic()
            for name, mock in list(mocks.items())[1:]:
                if name == "pv":
                    wanted = min(SUN, 6.0 * mock[123, "WMaxLimPct"]) if mock[123, "WMaxLim_Ena"] else SUN
                else:
                    wanted = 6.0 * mock[124, "OutWRte"] if mock[124, "StorCtl_Mod"] == 3 else 0.0
                gives[name] += pace * (wanted - gives[name])
                mock[103, "W"] = round(gives[name] / 10)
            imported = demand - sum(gives.values())
            mocks["grid"][203, "W"] = round(imported / 10)
            truth.write(",".join(f"{value:.2f}" for value in (last, imported, *gives.values())) + "\n")
            time.sleep(0.1)


if __name__ == "__main__":
    serve_site(Path(sys.argv[1]), sys.argv[2])
