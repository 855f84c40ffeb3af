"""What the words of a heading or a comment say about time, and about the unit of the values."""

import re
import unicodedata
from typing import NamedTuple

from ...core.formats.file_keys import PRICE_UNITS

SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


def _either(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{words})(?![^\W\d_])", re.IGNORECASE)


_TIME_UNITS = {
    "us": _either("[uµμ]s|microseconds?"),
    "ms": _either("ms|msecs?|millis|milliseconds?"),
    "s": _either("(?<!')s|secs?|seconds?|sek|sekunden?|secondes?|segundos?|secondi"),
    "min": _either("mins?|minutes?|minuten?|minutos?|minuti"),
    "h": _either("h|hrs?|hours?|std|stunden?|heures?|horas?|ora|ore|uur|uren"),
    "d": _either("d|days?|tage?|jours?|d[ií]as?|giorni"),
}
DATE = _either(r"date\w*|datum|fecha|data|dato|serial|excel")
TIME = _either(r"t|\w*time\w*|ts|stamp|when|epoch|unix|elapsed|\w*zeit\w*|temps|tiempo|tempo|tijd|tid|czas|horodate")
START = _either(r"start\w*|begin\w*|from|von|ab|d[ée]but|inicio|van")
END = _either("end|ends|ending|ended|ende|endtime|to|until|till|bis|fin|tot")
UNIT = _either("units?|uom|einheit(?:en)?|unit[éeà]s?|unidad|eenheid|values in|werte in")
COUNTER = _either(r"cumul\w*|kumul\w*|accumulated|lifetime|z[äa]e?hlerstand|meterstand|counter")
PER_INTERVAL = _either(r"interval\w*|delta|per|je|pro")
SERIES_NAME = _either("entity|statistic|sensor|meter|device|channel|register|obis|direction|series|variable")
TOTAL = _either(r"totals?|totale|totaal|sum|summe|somme|gesamt\w*|average|avg|mean|mittel\w*|min\w*|max\w*|count")
BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")

NO_VALUE = {
    *("", "-", "--", "–", "—", "?", "nan", "na", "n/a", "n/e", "#n/a", "#nv", "<na>"),
    *("null", "none", "unavailable", "unknown"),
}

_CENTS = _either("ct|cts|cents?|eurocents?|centimes?|¢|pence|rp|rappen|[öø]re|gr|[pc](?=[€$]? ?/)")
_MONEY = re.compile(
    r"[€$£¥₹¢]|" + _either("eur|euros?|usd|gbp|chf|aud|cad|[sdn][eko]k|pln|ct|cents?|pence").pattern, re.I
)
_PER_UNIT = _either(r"p\.? ?u\.?|per[ _-]unit")
_KNOWN = _either(
    r"(?P<size>[km](?: ?)|kilo[ -]?|mega[ -]?)?(?P<base>w|watts?|vars?)(?![0-9])"
    r"(?P<hours>[ ·*-]?(?:h|hrs?|hours?|stunden?|heures?))?(?:el?)?"
    r"(?P<per> ?(?:/|per ) ?(?:\d+ ?)?[^\W_]+)?"
)
_FOREIGN = re.compile(
    "[%‰°]|"
    + _either(
        r"[kmg]?vah?|gwh?|twh?|[km]?wp|[kmg]j|joules?|giga ?watt\w*|milliwatts?|amps?|amp[eè]res?|k?volts?|kv"
        r"|btu|therms?|percent|pct|horsepower|m[²³]"
        r"|[кмг]?вт\w*"
    ).pattern,
    re.IGNORECASE,
)
_RATING = re.compile(r"(?<![\w.-])\d[\d.,]* ?[kM]?(?:Wh?|Wp|VA?)\b")  # as in "PV 5 kW", which is no unit


class Unit(NamedTuple):
    name: str  # as the key `unit` spells it, or as the file does if it is not `known`
    known: bool = True

    @property
    def is_price(self) -> bool:
        return "/" in self.name if self.known else bool(_MONEY.search(self.name))

    @property
    def is_energy(self) -> bool:
        return self.known and self.name.endswith("h") and not self.is_price


def folded(text: object) -> str:
    """For comparing names, whatever their case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).casefold().split())


def spaced(heading: str) -> str:
    """With the words of `startTime` and `loadkW` apart."""
    return re.sub(r"(?<=[a-z]{2})(?=k[WV]|(?:kwh?|mwh|kvarh?)$)|(?<=[a-z][a-jl-z])(?=[A-Z])", " ", heading)


def time_unit(heading: str) -> str | None:
    """The one in brackets if there is one, and otherwise the last: `time of day (s)`, `day_seconds`."""
    heading = re.sub(r"(?i)(of|in)[ _](the[ _])?day", "", spaced(heading))
    for text in (*BRACKETS.findall(heading), heading):
        found = [(match.start(), name) for name, words in _TIME_UNITS.items() if (match := words.search(text))]
        if found:
            return max(found)[1]
    return None


def names_time(heading: str) -> bool:
    text = spaced(heading)
    return not units_in(text) and bool(TIME.search(text) or DATE.search(text) or time_unit(text))


def is_only_unit(cell: str) -> bool:
    patterns = (_KNOWN, _FOREIGN, _PER_UNIT, BRACKETS, UNIT, *_TIME_UNITS.values())
    return (
        cell in ("", "-", "UTC")
        or any(pattern.fullmatch(cell.rstrip(":")) for pattern in patterns)
        or bool(re.fullmatch(r"(?i)\S{0,5} ?/ ?[km]wh|[ymdhsjt]{1,4}([-./: ]+[ymdhsjt]{2,4})+", cell))
    )


def units_in(text: str, tariff: bool = False, *, ratings: bool = False) -> list[Unit]:
    """Each unit that `text` names, in order. For a `tariff`, a bare kWh is what the price is for."""
    text = spaced(text) if ratings else _RATING.sub("", spaced(text))
    found = [(match.start(), Unit("pu")) for match in _PER_UNIT.finditer(text)]
    found += [(match.start(), Unit(match[0], False)) for match in _FOREIGN.finditer(text)]
    found += [(match.start(), _unit(match, text, tariff)) for match in _KNOWN.finditer(text)]
    if not found and (money := _MONEY.search(text)):
        return [Unit(money[0], False)]
    return list(dict.fromkeys(unit for _, unit in sorted(found)))


def _unit(match: re.Match[str], text: str, tariff: bool) -> Unit:
    size = {"k": "k", "m": "M", "": ""}[(match["size"] or "")[:1].lower()]
    power, before = size + ("W" if match["base"][0] in "wW" else "var"), text[: match.start()]
    per = (match["per"] or "").strip(" /").lower()
    divides = re.search(r"(?i)(/|(?<![a-z])(per|pro|je))[ _]*$", before)
    if match[0].startswith("mW"):
        return Unit(match[0], False)
    if match["hours"] and (tariff or _MONEY.search(before) or (divides and _CENTS.search(before))):
        if per or f"/{power}h" not in PRICE_UNITS:
            return Unit(text.strip(), False)
        if re.search(r"(?i)(?<![a-z])[pc][ _](per[ _])?$", before):  # pence, or the price's symbol
            return Unit(text.strip(), False)
        cents = _CENTS.search(re.split(r"[(\[]", before)[-1])
        return Unit(f"ct/{power}h", power == "kW") if cents else Unit(f"/{power}h")
    if match["hours"] and per == "h":
        return Unit(power)
    if per and not (match["hours"] and (time_unit(per) or "interval" in per)):
        return Unit(match[0], False)
    return Unit(power + "h" * bool(match["hours"]))
