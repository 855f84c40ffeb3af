"""`gridflock probe` and `test-timer`: looking at a SunSpec device before an agent gets it."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ..core.errors import InfrastructureError, InputError
from ..testbed.signals import ENDING_SIGNALS, catching

if TYPE_CHECKING:
    from ..agents.sunspec.registers import Registers

DeviceAddress = Annotated[str, Argument(metavar="ADDRESS", help="HOST, HOST:PORT or HOST:PORT/UNIT.")]


@contextmanager
def _opened(command: str, text: str) -> Iterator["Registers"]:
    from ..agents.sunspec.registers import DeviceFault, Registers
    from ..core.sunspec import Address, require_extra
    from ..testbed.setup.devices import TIMEOUT_SECONDS

    address = Address.parse(text, command)
    require_extra(command, "sunspec2")
    try:
        with closing(Registers(address, TIMEOUT_SECONDS)) as registers:
            yield registers
    except DeviceFault as fault:
        raise InfrastructureError(
            f"cannot use the device at {address}: {fault}. Check the address and the unit, and that its Modbus is on."
        ) from None


def probe(address: DeviceAddress) -> None:
    """List a SunSpec device's models and readings, and what gridflock could do with it. It only reads."""
    from ..agents.sunspec.commissioning import describe

    with _opened("probe", address) as registers:
        for line in describe(registers):
            print(line)


def test_timer(
    address: DeviceAddress,
    write: Annotated[bool, Option("--write", help="Needed, since the test sends setpoints.")] = False,
    seconds: Annotated[int, Option(metavar="N", min=2, max=600, help="The timer to try. Agents use 10.")] = 10,
) -> None:
    """Test whether a SunSpec device gives up a setpoint by itself, as it must when its agent is killed."""
    from ..agents.sunspec.commissioning import try_timers

    if not write:
        raise InputError(
            "this test holds the device at its present output for a while. Stop its agent, and add --write."
        )
    with catching(*ENDING_SIGNALS) as stop, _opened("test-timer", address) as registers:
        passed = try_timers(registers, seconds, partial(print, flush=True), lambda: bool(stop.signal))
    raise Exit(0 if passed else 1)
