"""What a person finds out about a device before an agent gets it: what it has, and whether its timer works."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from time import monotonic, sleep

from ...core.errors import InfrastructureError
from ...core.sunspec import INVERTERS, MEASUREMENT, METERS
from .control import SHOW_SECONDS, Control
from .device import WORDS, Device, Nameplate, Reading
from .families import Asleep, family_of
from .registers import DeviceFault, Refusal, Registers

UNSTATED = Nameplate(math.inf, -math.inf, math.inf)
POLL_SECONDS = 0.25


def describe(registers: Registers) -> Iterator[str]:
    """It only reads. Raises DeviceFault."""
    registers.begin_poll(0.0)
    yield f"{registers.identity} at {registers.address}"
    for model, first, length in registers.chain:
        yield f"  model {model}, {length} registers at {first}: {_title(model)}"
    is_unit, meters = _is_unit(registers), [model for model, *_ in registers.chain if model in METERS]
    if is_unit:
        yield from _role(registers, "As a unit", UNSTATED)
    if meters:
        yield from _role(registers, "As a meter" + ", the first of several" * (len(meters) > 1), None)
    if not (is_unit or meters):
        yield "gridflock can do nothing with it: it has no model of a unit or of a meter."


def _title(model: int) -> str:
    with suppress(Exception):  # a maker's own model has no published definition
        return str(import_module("sunspec2.device").get_model_def(model)["group"]["label"])
    return "not published"


def _is_unit(registers: Registers) -> bool:
    return any(model in registers for model in (MEASUREMENT, *INVERTERS))


def _open(registers: Registers, stated: Nameplate | None, **keys: int) -> Device:
    """A unit that shows a state of charge is taken for a storage."""
    return Device(registers, stated, bool(stated) and family_of(registers, False).charge() is not None, **keys)


def _role(registers: Registers, title: str, stated: Nameplate | None) -> Iterator[str]:
    try:
        device = _open(registers, stated)
        reading = device.read(0.0)
    except Refusal as refusal:
        yield f"{title}: {refusal}. " + (
            "An agent waits for it." if type(refusal) is Asleep else "No agent can use it."
        )
        return
    flow, plate = reading.flow, reading.nameplate
    shown = [f"{flow.p / 1e3:z.2f} kW", *([] if flow.q is None else [f"{flow.q / 1e3:z.2f} kvar"])]
    shown += [f"{flow.volts:.1f} V between lines", f"{flow.hertz:g} Hz"]
    yield f"{title}: {', '.join(shown)}" + ("" if reading.charge is None else f", charged to {reading.charge:g}%")
    if not stated:
        yield "  It can serve the agent of a load or of the utility. If import or demand is negative, use --reversed."
    for quantity, control in device.chosen.items():
        lever = control.lever
        low, high = (plate.p_min, plate.p_max) if quantity == "p" else (plate.q_min, plate.q_max)
        low = max(low, 0.0) if quantity == "p" and reading.charge is None else low
        span = f", from {low / 1e3:zg} to {high / 1e3:g} {'kW' if quantity == 'p' else 'kvar'}"
        yield (
            f"  With --write an agent would {'limit' if lever.caps else 'set'} its {WORDS[quantity]} by "
            f"{' and '.join(lever.points)} of model {lever.model}{span * math.isfinite(high - low)}."
        )
    yield from (f"  {note[0].upper()}{note[1:]}." for note in reading.notes)


def try_timers(registers: Registers, seconds: int, tell: Callable[[str], None], stopped: Callable[[], bool]) -> bool:
    """Hold a unit where it is, as an agent would, and then fall silent. Returns whether each timer did its part."""
    registers.begin_poll(monotonic())
    device = _open(registers, UNSTATED, timer=seconds)
    try:
        return _TimerTrial(device, seconds, tell, stopped).run()
    finally:
        try:
            if device.release(confirm=True):
                tell("The device is released.")
        except DeviceFault as fault:
            raise InfrastructureError(f"could not release {registers.address}: {fault}. Check it.") from None


class _TimerTrial:
    def __init__(self, device: Device, seconds: int, tell: Callable[[str], None], stopped: Callable[[], bool]) -> None:
        self._device, self._seconds, self._tell, self._stopped = device, seconds, tell, stopped

    def run(self) -> bool:
        reading = self._device.read(monotonic())
        controls = list(self._device.chosen.values())
        for note in reading.notes:
            self._tell(f"Note: {note}.")
        if not controls or not all(control.has_timer for control in controls):
            self._tell("FAIL: it has no timer to test.")
            return False
        flow = reading.flow
        self._tell(f"Holding it at {flow.p / 1e3:z.2f} kW, with a timer of {self._seconds} s that is renewed.")
        if trouble := self._hold(controls, reading):
            self._tell(f"FAIL: {trouble}.")
            return False
        self._tell("Now silent, as a killed agent is.")
        # Some devices restart the timer at any request, so not even a read goes out.
        self._device.registers.close()
        self._wait(self._seconds + SHOW_SECONDS)
        self._device.registers.begin_poll(monotonic())
        kept = [control for control in controls if not control.is_released()]
        for control in controls:
            ending = "FAIL: {} is still in force" if control in kept else "PASS: {} has ended by itself"
            self._tell(f"{ending.format(control.lever.point)}, {self._seconds + SHOW_SECONDS:g} s later.")
        return not kept

    def _hold(self, controls: list[Control], first: Reading) -> str:
        """For longer than the timer, so that it shows whether a renewal restarts it."""
        # A limit at 100% could not be told from none.
        p = min(first.flow.p, 0.99 * first.nameplate.p_max)
        device, end, reading = self._device, monotonic() + 1.5 * self._seconds + SHOW_SECONDS, first
        while monotonic() < end:
            device.write(p, first.flow.q or 0.0, monotonic())
            self._wait(POLL_SECONDS)
            reading = device.read(monotonic())
            for control in controls:
                if refusal := control.refusal(monotonic()):
                    return refusal
                if control.holds and not control.is_on:
                    return f"{control.lever.point} ended although it was renewed"
        return "" if len(reading.held) == len(controls) else "it did not show the setpoints in force"

    def _wait(self, seconds: float) -> None:
        end = monotonic() + seconds
        while monotonic() < end:
            if self._stopped():
                raise KeyboardInterrupt
            sleep(0.05)
