"""Random programs, each a function of its seed. Most keep to the compiler's subset, and some stray out of it.

A grammar gives the forms of each sort of value, and `<sort>` in a form stands for another such value. The forms of
a sort come in groups, from the usual to the rare.
"""

import linecache
import math
import random
import re
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridflock.core.messages import has_numbers, is_whole, plain_number, wire_size
from gridflock.core.sums import add_up


class Point(NamedTuple):
    x: float
    y: float = 2

    @property
    def size(self):
        return self.x * self.y


@dataclass(frozen=True)
class Note:
    x: float
    text: str = "a"


class Node:
    rank = 1

    def __init__(self, x, items):
        self.x, self.items, self.link = x, items, None
        if x > 1:
            self.late = x

    @property
    def bumped(self):
        self.x += 1
        return self.x

    def weigh(self, by, *, extra=0):
        return self.x * by + self.rank + extra


class Heir(Node):
    rank = 2.5

    def weigh(self, by, *, extra=1):
        self.items.append(by)
        return super().weigh(by, extra=extra)


def tagged(first, *more, **named):
    return {"nu": first, "tick": len(more), **named}


GLOBALS = {each.__name__: each for each in (Point, Note, Node, Heir, tagged, deque, bisect_right, add_up, math)}
GLOBALS |= {each.__name__: each for each in (has_numbers, is_whole, plain_number, wire_size)}
GLOBALS |= {"np": np, "nan": math.nan, "inf": math.inf}


def forms(*groups):
    return [[form.strip() for form in re.split(r";\s", group.strip())] for group in groups]


# The values that a run starts with, which also serve as literals.
DATA = {
    "int": forms(
        "0; 1; 2; 3; -1; -2; 5; 7",
        "64; -33; 200; 70000; 9007199254740992; 9007199254740993; -9007199254740993; 3037000500; 4611686018427387904",
        "9223372036854775807; -9223372036854775807; -9223372036854775808; 9223372036854775808; 18446744073709551617",
    ),
    "float": forms(
        "0.0; -0.0; 1.0; 0.5; -1.5; 2.5; 0.1; 3.0; -7.25",
        "nan; inf; -inf; 1e308; -1e308; 5e-324; 1e16; 9007199254740992.0; 9.223372036854775808e18",
    ),
    "bool": forms("True; False"),
    "num": forms("<int>; <float>; <float>; <bool>"),
    "complex": forms("1j; 0j; complex(<float>, <float>)"),
    "text": forms("'a'; 'b'; 'c'", "''; 'nu'"),
    "word": forms("'nu'; 'nu'; 'tick'; 'eta'"),
    "key": forms("0; 1; 2; 1.0; True; -0.0; 'a'; 'b'", "None; (1, 2); nan; 9007199254740993; 9007199254740992.0"),
    "any": forms("<num>; <num>; None; <text>; <tuple>; <list>", "<complex>; <record>; <node>"),
    "list": forms("[<num>, <num>, <num>]; [<float>, <float>, <float>]; [<int>, <int>, <int>]", "[]; [<num>]"),
    "tuple": forms("(<num>, <num>); (<int>, <float>); Point(<num>, <num>)", "(); (<num>,); (<num>, <num>, <num>)"),
    "table": forms("{<key>: <num>, <key>: <num>, 1: <num>}; {2: <num>, 1: <num>, 0: <num>}", "{}"),
    "record": forms("{'tick': <int>, 'nu': <num>}; {'nu': <float>, 'eta': <num>, 'tick': <num>}", "{'nu': <num>}"),
    "queue": forms("deque([<num>, <num>], 3); deque([<num>, <num>, <num>])", "deque(); deque([1], 1); deque([], 0)"),
    "node": forms("Node(<num>, <list>); Heir(<num>, <list>)"),
    "array": forms("np.array([<float>, <float>, <float>, <float>])", "np.array([1, 2, 3, 4]); np.zeros(3)"),
}
PLACES = {sort: [f"self.{sort}", f"self.{sort}2"] for sort in DATA if sort not in ("word", "key")}
PLACES["num"] += ["self.node.x", "self.node2.x", "self.record['nu']"]
PLACES["list"] += ["self.node.items"]
ALIASES = ["self.list2 = self.list", "self.node.items = self.list", "self.node2 = self.node", "self.any = self.list"]
ALIASES += ["self.record2 = self.record", "self.table2 = self.table", "self.array2 = self.array[:]"]
ALIASES += ["self.node.link = self.node2", "self.node.rank = 7", "self.float2 = np.float64(self.float)"]

CODE = {
    "int": forms(
        """<int> + <int>; <int> - <int>; <int> * <int>; -<int>; abs(<int>); len(<items>); <int> // 3; <int> % 4;
        <bool> + <bool>; <int> & <int>; <int> | <bool>; <int> ^ <int>; <int> >> 1; <int> << 2; int(<num>);
        round(<num>); math.floor(<num>); math.ceil(<num>); bisect_right(<list>, <num>);
        sum(x > <num> for x in <items>)""",
        """<int> // <int>; <int> % <int>; <int> << <int>; <int> >> <int>; <bool> << <bool>; 2 ** <int>; sum(<items>);
        wire_size({**<record>, 'epoch': <int>}); (<int>).real; ~<int>; len(<any>); len(zip(<list>, <list>))""",
    ),
    "float": forms(
        """<float> + <num>; <num> - <float>; <float> * <num>; <num> / <num>; -<float>; abs(<float>); float(<num>);
        <int> / 3; <float> % 1.5; <float> ** 2; math.sqrt(abs(<num>)); math.sin(<num>); <complex>.imag; abs(<complex>);
        add_up(<items>); add_up(x * <num> for x in <items>); <array>.item(<index>); <array>[<index>]; <array>.max()""",
        """<num> ** <num>; <num> % <num>; <num> // <num>; math.exp(<num>); math.atan2(<num>, <num>); math.sqrt(<num>);
        math.remainder(<num>, <num>); <array>.dot(<array>); <array>.min(); sorted(<list>)[0];
        round(<float>, 1)""",
    ),
    "num": forms(
        """<int>; <int>; <float>; <float>; <bool>; <num> + <num>; <num> - <num>; <num> * <num>; -<num>; abs(<num>);
        <num> if <test> else <num>; <num> or <num>; <num> and <num>; min(<num>, <num>); max(<num>, <num>, <num>);
        min(<items>); max(<items>, default=0); <list>[<index>]; <tuple>[<index>]; <table>.get(<key>, <num>);
        <record>.get(<word>, <num>); <node>.x; <node>.weigh(<num>); <node>.bumped; <node>.rank; self.other(<num>);
        Point(<num>).size; Note(<num>).x; plain_number(<num>); <queue>[<index>]; <table>.setdefault(<key>, <num>);
        <table>.pop(<key>, <num>)""",
        """<list>.pop(); <list>.pop(<index>); <queue>.popleft(); <table>[<key>]; <record>[<word>]; <node>.late;
        <node>.link.x; <node>.weigh(<num>, extra=<num>); (x := <num>); <table>.pop(<key>); getattr(<node>, 'x');
        Point(*<tuple>)._replace(y=<num>).y; next(iter(<items>)); self.other(*<list>[:1])""",
    ),
    "bool": forms(
        """<num> < <num>; <num> >= <num>; <num> == <num>; <int> <= <float>; <int> != <float>; <num> < <num> <= <num>;
        not <test>; bool(<test>); <num> in <container>; <key> in <table>; <word> not in <record>; <any> is None;
        <any> == <any>; <list> == <list>; <tuple> != <tuple>; <record> == <record>; <table> == <table>;
        <list> is <list>; <node> is <node>; <node> == <node>; <text> == <text>; math.isnan(<num>); math.isfinite(<num>);
        any(<test> for x in <items>); all(<num> for x in <items>); any(<items>); is_whole(<any>);
        has_numbers(<record>, ('nu', 'eta')); <bool> & <bool>; <tuple> == <list>""",
        "<list> < <list>; <any> is <any>; <any> in <table>; <queue> == <list>; <key> in self.set; <any> is True",
    ),
    "test": forms("<bool>; <bool>; <num>; <any>; <container>; <test> and <test>; <test> or <test>; <text> or <num>"),
    "complex": forms(
        """<complex> + <num>; <num> - <complex>; <complex> * <complex>; <num> * <complex>; <complex> / <complex>;
        <complex> / <num>; -<complex>; <complex>.conjugate(); complex(<num>, <num>); <complex> if <test> else <num>"""
    ),
    "text": forms("<text> if <test> else <text>; <text> or <text>; Note(1, <text>).text"),
    "word": forms("<word> if <test> else <word>"),
    "key": forms("<num>; <text>; <int>", "<tuple>; <node>; <any>"),
    "any": forms(
        """<num>; <list>; <tuple>; <node>; <text>; <any> or <any>; <any> and <any>; <any> if <test> else <any>;
        <table>.get(<key>); <record>.get(<word>); <node>.link; [<any>, <any>]; (<any>, <any>); Note(<any>); <array>;
        <record>; <table>; <complex>; <list>.append(<num>); <list>.extend(<tuple>); sorted(<record>); list(<record>);
        list(<record>.items()); list(<table>.items()); [*enumerate(<items>)]; <queue>; slice(<int>, None)""",
        "range(<index>); <table>.keys(); <node>.weigh; zip(<list>, <list>); (x for x in <list>); tagged",
    ),
    "list": forms(
        """[<num>, <num>]; [<num> for x in <items>]; [x for x in <items> if <test>]; <list> + <list>; list(<items>);
        <list>[<slice>]; <list>.copy(); [*<items>, <num>]; [<num>] * <index>; <list> if <test> else <list>;
        <array>.tolist(); [x + y for x in <items> for y in <items>]; <node>.items; [x for x, y in <pairs>]""",
        """<list> + <tuple>; <list> * 2; <list> if <test> else <tuple>; [x for x in <items> for x in <items>];
        [y for x in <items> if y for y in <items>]; [(y := x) for x in <items>]""",
    ),
    "tuple": forms(
        """(<num>, <num>); tuple(<items>); (*<items>, <num>); <tuple> + <tuple>; <tuple>[<slice>]; Point(<num>, <num>);
        <tuple> if <test> else <tuple>; (<num>,) * <index>"""
    ),
    "table": forms(
        """{<key>: <num>, <key>: <num>}; {x: <num> for x in <items>}; <table> | <table>; dict(<table>); <table>.copy();
        dict(<pairs>); {**<table>, <key>: <num>}"""
    ),
    "record": forms(
        """{'eta': <num>, 'nu': <num>}; <record> | <record>; {**<record>, 'eta': <num>}; {'tick': <num>, **<record>};
        dict(<record>); <record>.copy(); tagged(<num>, <any>, eta=<num>); <record> if <test> else <record>;
        <record> | {<word>: <num>}""",
        "{k: <num> for k in <record>}; <record> | <table>",
    ),
    "queue": forms("deque(); <queue> if <test> else <queue>"),
    "node": forms("Node(<num>, <list>); Heir(<num>, <list>); <node> if <test> else <node>; <node>.link or <node>"),
    "array": forms(
        """<array> + <array>; <array> * <num>; <num> - <array>; <array> / <array>; <array> * <array> - <array>;
        -<array>; np.abs(<array>); <array>.copy(); <array>[:]; <array>[self.order]; <array> if <test> else <array>;
        np.zeros(4); np.array([<float>, <num>, <num>, <num>]); np.bincount(self.order, <array>)""",
        "<array>[<slice>]; <array>[::2]; <array> ** 2; np.cos(<array>); np.array(<list>); <array> * <complex>",
    ),
    "index": forms("0; 0; 1; -1; 1; True", "2; -3; 3; <int>"),
    "slice": forms(":; 1:; :-1; ::2; 1::2; <int>:<int>; :<index>", "::-1; ::<int>; <num>:"),
    "container": forms("<list>; <list>; <tuple>; <queue>; <table>"),
    "items": forms(
        """<list>; <list>; <list>; <tuple>; <queue>; <table>.values(); <record>.values(); range(3);
        range(<index>, 4, 2); reversed(<list>)""",
        "<table>; <array>; self.set; range(<int>, <index>, -1); range(<int> % 5); reversed(<queue>); reversed(<table>)",
    ),
    "pairs": forms("enumerate(<items>); <table>.items(); zip(<items>, <items>); zip(<list>, <list>, strict=True)"),
}
# `<=sort>` is a place to assign to, and `<block>` some statements.
STATEMENTS = forms(
    """<=int> = <int>; <=float> = <float>; <=num> = <num>; <=num> = <num>; <=bool> = <bool>; <=any> = <any>;
    <=any> = <any>; <=list> = <list>; <=tuple> = <tuple>; <=table> = <table>; <=record> = <record>; <=node> = <node>;
    <=array> = <array>; <=complex> = <complex>; <=queue> = <queue>; <=num>, <=num> = <num>, <num>; <+num> += <num>;
    <+int> *= <int>; <+float> -= <num>; <list>[<index>] = <num>; <list>[<index>] += <num>; <table>[<key>] = <num>;
    <record>[<word>] = <num>; <record>.update(<record>); <record>.update(eta=<num>, nu=<num>); <+record> |= <record>;
    <table>.update(<table>); <+list> += <tuple>; <list>.append(<num>); <list>.insert(<index>, <num>);
    <queue>.append(<num>); <node>.link = <node>; <node>.rank = <num>; <node>.late = <num>; self.log.append(<any>);
    self.log.append(<num>); self.log.append(<bool>); <=num>, <=num> = <tuple>;
    w = <array> + 1.0\nv = w[<slice>]\nw[<index>] = <num>\nv *= <num>\nself.log.append((v, w));
    w = <array> * 2\nw[::2] += <array>[1::2]\nw[self.order] += <array>\n<=array> = w;
    w = np.zeros(4)\nw[1::2] = <array>[:2] * <num>\n<=array> = w[<slice>];
    if <test>:<block>; if <test>:<block>\nelse:<block>; for x in <items>:<loop>; for x in <items>:<loop>;
    for x, y in <pairs>:<loop>; for k, x in <record>.items():\n self.log.append(k)<loop>;
    n = 0\nwhile n < 3 and <test>:\n n += 1<loop>""",
    """<list>.clear(); <table>.clear(); <queue>.clear(); <list>[<slice>] = <items>; <list>.extend(<tuple>);
    <array>[<index>] = <num>; <+array> += <array>; w = <array> + 0\nw[1:] = w[:-1]\n<=array> = w; assert <test>;
    try:<block>\nexcept Exception:<block>; w = <array> + 0\nw[<slice>] = w[<slice>] * 2 - <num>\n<=array> = w;
    <=any> = x; <=any> = y; <=num> = <=any> = <num>; <tuple>[0] = <num>; if <test>:\n return True;
    for x in <list>:<loop>\nelse:<block>; for x in <container>:\n <container>.clear();
    for x in self.table:\n self.table.pop(x)\n self.table[<key>] = 1; for x in self.record:\n self.record[<word>] = 1;
    for x in self.queue:\n self.queue.append(self.queue.popleft()); for x in self.list:\n self.list.pop();
    z = <pairs>\nself.log.append((list(z), list(z)))""",
)
JUMPS = forms("if <test>:\n continue; if <test>:\n break")
RARE, ILL_TYPED = 0.09, 0.004
_HOLE = re.compile(r"<([=+]?)([a-z]+)>")


class Writer:
    def __init__(self, seed):
        self._draw = random.Random(seed)
        self._locals = {sort: [] for sort in PLACES}

    def _form(self, groups):
        level = 0
        while level + 1 < len(groups) and self._draw.random() < (RARE if groups[0] is STATEMENTS[0] else 1.5 * RARE):
            level += 1
        return self._draw.choice(groups[level])

    def datum(self, sort):
        return _HOLE.sub(lambda hole: self.datum(hole[2]), self._form(DATA[sort]))

    def _place(self, sort):
        own = self._locals[sort]
        return self._draw.choice(own if own and self._draw.random() < 0.5 else PLACES[sort])

    def value(self, sort, depth):
        draw = self._draw
        if sort in PLACES and draw.random() < ILL_TYPED:
            sort = draw.choice(list(PLACES))
        if sort in DATA and draw.random() >= depth * 0.45:
            is_literal = sort not in PLACES or (sort in ("int", "float", "num", "text") and draw.random() < 0.35)
            return f"({self.datum(sort)})" if is_literal else self._place(sort)
        form = self._form(CODE[sort])

        def fill(hole):
            before = self._locals["num"]
            self._locals["num"] = before + ["x"] * ("for x" in form and hole[2] in ("num", "test"))
            text, self._locals["num"] = self.value(hole[2], depth - 1), before
            return text

        text = _HOLE.sub(fill, form)
        return text if sort == "slice" else f"({text})"

    def block(self, count, depth, in_loop=False):
        return "\n".join(self._statement(depth, in_loop) for _ in range(count))

    def _statement(self, depth, in_loop):
        draw, made = self._draw, []
        form = self._form(JUMPS if in_loop and draw.random() < 0.2 else STATEMENTS)
        if not depth and re.search("<block>|<loop>", form):
            return self._statement(depth, in_loop)
        form = re.sub(r"\bn\b", f"n{depth}", form)  # an inner loop that reset the outer one's count would never end

        def fill(hole):
            how, sort = hole.groups()
            if sort in ("block", "loop"):
                before = {sort: list(names) for sort, names in self._locals.items()}
                self._locals["num"] += ["x"] * form.startswith(("for x", "for k"))
                inner = self.block(draw.randint(1, 2), depth - 1, in_loop or sort == "loop")
                if draw.random() < 0.8:  # else what follows may read a variable that has no value
                    self._locals = before
                return "\n " + inner.replace("\n", "\n ")
            if how == "=" and draw.random() < 0.3:
                made.append((sort, draw.choice([f"a_{sort}", f"a_{sort}", "x" if sort == "num" else f"b_{sort}"])))
                return made[-1][1]
            return self._place(sort) if how else self.value(sort, 2 if form.startswith(("<=", "self.log")) else 1)

        text = _HOLE.sub(fill, form)
        for sort, name in made:
            self._locals[sort].append(name)
        return text

    def program(self):
        """The grammar allows a few programs that Python does not, such as `:=` in what a comprehension runs over."""
        while True:
            try:
                compile(text := self._any_program(), "", "exec")
            except SyntaxError:
                self._locals = {sort: [] for sort in PLACES}
            else:
                return text

    def _any_program(self):
        draw = self._draw
        self._locals["num"].append("z")
        other = f"{self.block(draw.randint(0, 1), 0) or 'pass'}\nreturn {self.value('num', 1)}"
        other = other.replace("return True", "return z")
        self._locals = {sort: [] for sort in PLACES}
        step = self.block(draw.choice([1, 1, 1, 2, 3]), 2)
        step += "".join(f"\nself.log.append({name})" for names in self._locals.values() for name in {*names[:1]})
        used = step + other * ("self.other" in step)
        aliases = [line for line in ALIASES if draw.random() < 0.15]
        places = dict.fromkeys(re.findall(r"self\.([a-z]+)(2?)\b", " ".join([used, *aliases])))
        start = [f"self.{sort}{second} = {self.datum(sort)}" for sort, second in places if sort in PLACES]
        start += ["self.log, self.set, self.order = [], {0, 2.5, 7}, np.array([3, 0, 0, 2])", *aliases]
        methods = {"__init__(self)": "\n".join(start), "step(self)": step + "\nreturn True"}
        methods |= {"other(self, z)": other} if "self.other" in step else {}
        lines = [f" def {head}:\n  " + body.replace("\n", "\n  ") for head, body in methods.items()]
        return "\n".join(["class Case:", *lines, ""])


def load(source, name):
    """The class `Case` of that text."""
    linecache.cache[name] = len(source), None, source.splitlines(keepends=True), name
    exec(compile(source, name, "exec"), found := GLOBALS | {"__name__": name})
    return found["Case"]
