"""What the agents counted on their links, added up over their lives."""

from collections import Counter
from typing import Any

from ..core.formats.scenario import Scenario
from ..core.formats.values import plain_name
from ..core.messages import LINK_COUNTS, Message, has_numbers, is_table

_COLUMNS = ("bytes", *LINK_COUNTS)


class LinkCounts:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._current: dict[str, Message | None] = dict.fromkeys(scenario.agents)
        self._ended: dict[tuple[str, str], list[float]] = {}
        self.incidents: Counter[str] = Counter()  # what nobody scripted

    def is_sound(self, name: str, counts: object) -> bool:
        shape = len(self._scenario.neighbours[name]), len(LINK_COUNTS)
        return (
            type(counts) is dict
            and has_numbers(counts, ("rejected", "reconnects"))
            and all(is_table(counts.get(side), *shape) for side in ("out", "in"))
            and ("bytes" not in counts or is_table(counts["bytes"], shape[0], 2))
        )

    def update(self, name: str, counts: Message) -> None:
        self._current[name] = counts

    def end_life(self, name: str) -> None:
        if counts := self._current[name]:
            self._add(self._ended, self.incidents, name, counts)
        self._current[name] = None

    def _add(
        self, links: dict[tuple[str, str], list[float]], incidents: Counter[str], name: str, counts: Message
    ) -> None:
        incidents.update(rejected_messages=counts["rejected"], reconnects=counts["reconnects"])
        others = self._scenario.neighbours[name]
        sizes = counts.get("bytes") or [[0, 0]] * len(others)
        for other, out, into, size in zip(others, counts["out"], counts["in"], sizes, strict=True):
            for link, row in (((name, other), [size[0], *out]), ((other, name), [size[1], *into])):
                old = links.get(link, [0] * len(row))
                links[link] = [a + b for a, b in zip(old[:-1], row[:-1], strict=True)] + [max(old[-1], row[-1])]

    def totals(self) -> tuple[list[dict[str, Any]], dict[str, int]]:
        """Each directed link's figures, with times in seconds, and the incidents."""
        links, incidents, tick = dict(self._ended), Counter(self.incidents), self._scenario.tick
        for name, counts in self._current.items():
            if counts:
                self._add(links, incidents, name, counts)
        rows = []
        for a, b in self._scenario.links:
            count = dict(zip(_COLUMNS, links.get((a, b), [0] * len(_COLUMNS)), strict=True))
            rows.append(
                {
                    "from": plain_name(a),
                    "to": plain_name(b),
                    **{key: count[key] for key in ("sent", "dropped", "duplicated", "published", "bytes")},
                    "mean_delay": count["ticks_held"] * tick / count["published"] if count["published"] else None,
                    "mean_age": count["age_sum"] * tick / count["uses"] if count["uses"] else None,
                    "max_age": round(count["age_max"] * tick, 9) if count["uses"] else None,
                }
            )
        return rows, {name: count for name, count in incidents.items() if count}
