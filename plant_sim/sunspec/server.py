"""A simulated device on a port of its own, on loopback alone: Modbus has no authentication."""

import logging
import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from ...broker.bundled import LOOPBACK
from ...core.errors import InfrastructureError
from ...core.sunspec import Address
from .devices import FIRST_REGISTER, Refused, SimulatedDevice

FUNCTIONS = (3, 6, 16)  # SunSpec's: read holding registers, write one, write several


@asynccontextmanager
async def serving(device: SimulatedDevice, port: int = 0) -> AsyncIterator[Address]:
    from pymodbus.constants import ExcCodes
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    async def act(function: int, _first: int, address: int, _count: int, held: list[int], values: Any) -> Any:
        if function not in FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        try:
            if values:
                device.write(address, struct.pack(f">{len(values)}H", *values))
        except Refused as refused:
            return ExcCodes.ILLEGAL_ADDRESS if refused.address else ExcCodes.ILLEGAL_VALUE
        data = device.registers()
        held[: len(data) // 2] = struct.unpack(f">{len(data) // 2}H", data)
        return None

    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    memory = SimData(FIRST_REGISTER, count=len(device.registers()) // 2, values=0, datatype=DataType.REGISTERS)
    # Its annotations differ between releases of pymodbus.
    server: Any = ModbusTcpServer(SimDevice(1, memory, action=act), address=(LOOPBACK, port))
    try:
        await server.serve_forever(background=True)
    except RuntimeError:
        raise InfrastructureError(f"cannot listen on {LOOPBACK} for a device. Check this machine's limits.") from None
    try:
        yield Address(LOOPBACK, server.transport.sockets[0].getsockname()[1])
    finally:
        await server.shutdown()
