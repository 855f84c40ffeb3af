"""The live dashboard, against real brokers, real runs and a real browser."""

import asyncio
import json
import os
import re
import signal
import socket
import sys
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import aiohttp
import pytest

from gridflock import load_scenario, read_run
from gridflock.broker.endpoint import Endpoint
from gridflock.broker.topics import Topics
from gridflock.core.formats.events import parse_injection
from gridflock.core.messages import encode
from gridflock.dashboard.state import State, findings, frame, read_state, setting
from gridflock.importers.importer import import_case
from gridflock.plant_sim.server.live_state import LiveState
from gridflock.plant_sim.simulation import Simulation
from gridflock.reports.map_colours import LOADING, RAMP, ramp_colour
from gridflock.testbed.setup.run_setup import prepare
from support import (
    DATA,
    SMALL_GRID,
    SMALL_SITE,
    Broker,
    browser_page,
    cli,
    is_alive,
    listens,
    reached,
    simulate,
    small,
    wait_for,
    write,
)
from support.clients import connected
from support.standby import standby

LIVE = ("--clock", "realtime", "--speed", "2")


@pytest.fixture(autouse=True)
def _own_runs_only(tmp_path, monkeypatch):
    """Runs are found through the temporary folder, and no test may find another's."""
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER", "GRIDFLOCK_TOKEN_FILE"):
        monkeypatch.delenv(name, raising=False)


def address(command):
    """The printed address, and its token."""
    command.wait_for_output("Dashboard: ")
    return re.search(r"Dashboard: (http://\S+/)(?:#token=(\S+))?", command.output).groups()


def fetch(url, body=None, token=None, **headers):
    if token:
        headers["Authorization"] = f"Bearer {token}"
    try:
        with build_opener(ProxyHandler({})).open(Request(url, body, headers), timeout=60) as response:
            return response.status, response.read().decode()
    except HTTPError as error:
        return error.code, error.read().decode()


def shows(page, selector, text):
    wait_for(lambda: text in "".join(page.locator(selector).all_text_contents()), f"{text!r} in {selector}")


def press(page, button, confirmation):
    page.click(button)
    shows(page, "#answer", confirmation)


def snapshots_of(scenario):
    prepared = prepare(load_scenario(scenario))
    simulation = Simulation(prepared.scenario, prepared.setup)
    return simulation, LiveState(simulation)


def test_the_state_has_each_links_faults_for_as_long_as_they_last():
    slow = {"at": 1, "until": 2, "link": {"from": "gen", "to": "town", "delay": 1}}
    split = {"at": 1.5, "partition": [["inv"]]}
    network = {"drop": 0.5, "burst": {"drop": 0.5, "length": 1}}
    simulation, snapshots = snapshots_of(small(slow, split, network=network))
    seen = []
    for simulation.tick in (19, 20, 30, 40):
        state = read_state(encode(snapshots.take(False)))
        seen.append((sorted(state.faults), state.in_force))
    delayed, cut = [(0, 2, 0.75, 1, 0)], [(1, 2, 1, 0, 0), (2, 1, 1, 0, 0)]
    assert state.network == (0.75, 0, 0)
    assert seen == [([], 0), (delayed, 2), (delayed + cut, 3), (cut, 2)]


def test_the_state_has_outages_and_the_links_that_they_cut_and_stays_small():
    day = {"profile": {"node": "town", "points": [[t, 0.1] for t in range(2000)]}}
    simulation, snapshots = snapshots_of(small(day, {"at": 1, "island": ["inv"]}, {"at": 1, "trip": {"unit": "gen"}}))
    assert read_state(encode(snapshots.take(False))).open_lines == []
    simulation.tick = 20
    payload = encode(snapshots.take(False))
    state = read_state(payload)
    assert (state.open_lines, state.tripped) == ([1], [0])
    assert sorted(row[:3] for row in state.faults) == [(1, 2, 1), (2, 1, 1)]
    assert len(payload) < 2000
    assert {event["text"].split(":")[0] for event in json.loads(frame(state))["events"]} == {
        *("profile", "island", "trip", "load")
    }


def test_a_broken_state_is_refused_and_a_diverged_one_is_still_json():
    good = snapshots_of(small())[1].take(False)
    for change in (
        {"v": 2},
        {"voltage": [1.0]},
        {"links": [[0, 3]]},
        {"lines": []},
        {"loading": [1.0]},
        {"suspects": [[0, 3]]},
        {"charge": [[3, 0.5]]},
        {"at_limit": [3]},
        {"t": "soon"},
        {"nodes": None},
    ):
        assert read_state(encode(good | change)) is None, change
    wild = read_state(encode(good | {"omega": [float("inf"), float("nan"), 1e308], "events": [{"comet": 1}]}))
    assert json.loads(frame(wild))["frequency"] == [None] * 3


def test_the_state_of_an_older_plant_is_still_shown():
    state = snapshots_of(small())[1].take(False)
    old = {key: state[key] for key in state if key not in State.model_fields or State.model_fields[key].is_required()}
    assert not {"scales", "at_limit", "dimensions"} & set(old)
    assert frame(read_state(encode(old))) == frame(read_state(encode(state)))


def test_a_sites_frame_is_in_its_own_units_and_has_what_units_deliver():
    simulation, snapshots = snapshots_of({"grid": SMALL_SITE, "duration": 1, "events": [{"outage": "grid"}]})
    simulation.accept(0, {"lambda": simulation.setup.rest.price[0]})
    tied = json.loads(frame(read_state(encode(snapshots.take(False)))))
    assert (tied["p_load"][1], tied["p_gen"][3], tied["price"][0], tied["frequency"][0]) == (20, 8, 0.2, 50)
    assert (tied["charge"], tied["breaker"]["closed"]) == ({"2": 50}, True)
    simulation.begin()
    simulation.advance()
    state = read_state(encode(snapshots.take(False)))
    islanded = json.loads(frame(state))
    assert (islanded["p_gen"][0], islanded["breaker"]) == (
        0,
        {"closed": False, "why": "no supply", "voltage_gap": None},
    )
    assert state.p_gen[0] > 0  # its setpoint still stands
    assert json.loads(setting(state))["volts"] == [11e3, 400, 400, 400]


def test_a_frame_has_each_generators_state_and_the_dark_nodes():
    simulation, snapshots = snapshots_of(standby({"outage": "grid"}))
    simulation.begin()
    state = read_state(encode(snapshots.take(False)))
    shown = json.loads(frame(state))
    assert (shown["engines"], shown["fuel"], shown["running"]) == ({"2": "starting"}, {"2": 400}, {"2": 0})
    assert shown["dark"] == list(range(6)) and json.loads(setting(state))["engines"] == [2]


@pytest.mark.slow
def test_a_generator_is_run_from_the_page_and_picks_up_a_dark_site(start, tmp_path):
    starting = {"diesel": {"start": {"time": 6}}}
    scenario = write(tmp_path / "s.yaml", standby(duration="1 h", nodes=starting, controller="robust"))
    url, token = address(start("run", scenario, "--dashboard", "--agents-per-process", 6, *LIVE))
    with browser_page(1400, 850) as page:
        page.goto(f"{url}#token={token}")
        shows(page, "#node-2", "off, 400.0 L")
        press(page, "#halt", "Stop diesel: in force")
        press(page, "#outage", "Outage: in force")
        shows(page, "#figures", "6 of 6 nodes")
        press(page, "#run", "Run diesel: in force")
        shows(page, "#node-2", "running")
        press(page, "#refuel", "Refuel diesel: in force")
        assert page.problems == []


def test_the_findings_have_what_failed_what_was_eased_and_what_was_not_reached(tmp_path):
    expect = {"price": "off", "during": [{"frequency": "1e-6 mHz"}]}
    found = findings(simulate(tmp_path, small({"at": 3, "load": {"node": "town", "p": 50}}, expect=expect)))
    assert [line.split(":")[0] for line in found[-3:]] == ["FAIL", "Turned off", "Not reached"]
    assert "price spread" in found[-2]


def test_the_findings_open_with_the_explanation_and_leave_no_row_out(tmp_path):
    run = simulate(tmp_path, small(duration=1))
    run.summary["explanation"] = [{"label": "Why", "text": "A cut."}]
    run.summary["islanded"] = [{"from": t, "to": None} for t in range(12)]
    found = findings(run)
    assert (found[0], sum("opened" in line for line in found)) == ("Why: A cut.", 12)


@pytest.mark.parametrize(
    ("utility", "at_limit"),
    [({}, [2]), ({"import_limit": "5 kW"}, [0]), ({"import_limit": "1000 MW"}, [2])],
)
def test_a_unit_is_at_its_limit_if_it_can_give_or_take_no_more(utility, at_limit):
    """The battery's energy is dear, so it charges as fast as it may, unless the connection holds it back."""
    tie, house, battery, roof = SMALL_SITE["nodes"]
    nodes = [tie | utility, house, battery | {"price": "1 /kWh", "p_max": "10 kW"}, roof]
    snapshots = snapshots_of({"grid": SMALL_SITE | {"nodes": nodes}, "duration": 1})[1]
    assert snapshots.take(False)["at_limit"] == at_limit


def test_the_controls_need_the_token_and_other_sites_get_nothing(start, bundled):
    url, token = address(start("watch", "--broker", bundled.url, "--port", 0))
    order = b'{"heal": true}'
    assert url.startswith("http://127.0.0.1:")
    assert fetch(f"{url}health")[0] == 200
    assert token not in fetch(url)[1]
    assert [fetch(f"{url}inject", order, offered)[0] for offered in (None, "wrong", "é")] == [401] * 3
    for origin in ("http://example.com", "http://127.0.0.1:1", "null"):
        assert fetch(f"{url}inject", order, token, Origin=origin)[0] == 403
        assert fetch(f"{url}feed", Origin=origin)[0] == 403
    assert fetch(url, Host="example.com", Origin="http://example.com")[0] == 403
    # A container's port is published under another number.
    assert fetch(f"{url}unlock", b"{}", token, Host="localhost:9", Origin="http://localhost:9")[0] == 200
    for body in (b"[", b"[]", b"{}", b'{"event": {"crash": "8"}, "for": "-1 s"}', b'{"event": {"lod": {}}}'):
        assert fetch(f"{url}inject", body, token)[0] == 400


def test_the_browser_is_started_with_a_ticket_that_works_once(start, bundled, tmp_path):
    browser = tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho "$1" > {tmp_path}/half && mv {tmp_path}/half {tmp_path}/opened\n')
    browser.chmod(0o755)
    url, token = address(start("watch", "--broker", bundled.url, "--port", 0, env=os.environ | {"BROWSER": browser}))
    wait_for((tmp_path / "opened").exists, "the browser")
    ticket = (tmp_path / "opened").read_text().strip().removeprefix(f"{url}#token=")
    assert ticket != token
    assert fetch(f"{url}unlock", b"{}", ticket) == (200, json.dumps({"token": token}))
    assert fetch(f"{url}unlock", b"{}", ticket)[0] == 401


def test_what_cannot_work_is_explained(tmp_path, bundled):
    done = cli("run", "demo", "--engine", "local", "--dashboard")
    assert (done.returncode, "the local engine has none" in done.stderr) == (2, True)
    assert not (tmp_path / "runs").exists()
    done = cli("watch", "--broker", bundled.url, "--port", bundled.port)
    assert (done.returncode, "Choose another --port" in done.stderr) == (2, True)
    (tmp_path / "token").write_text("\n")
    done = cli("watch", "--broker", bundled.url, "--port", 0, env=os.environ | {"GRIDFLOCK_TOKEN_FILE": "token"})
    assert (done.returncode, "holds no usable token" in done.stderr) == (2, True)


@pytest.mark.slow
def test_a_link_cut_from_the_page_parts_the_prices_and_is_in_the_runs_record(start, tmp_path):
    odd = "<img src=x>/#"
    grid = json.loads(json.dumps(SMALL_GRID).replace('"gen"', json.dumps(odd)))
    scenario = write(tmp_path / "s.yaml", small(grid=grid, duration="forever") | {"events": []})
    run = start("run", scenario, "--dashboard", "--out", "out", *LIVE)
    url, token = address(run)
    with browser_page(1400, 850) as page:
        page.goto(f"{url}#token={token}")
        page.set_default_timeout(90_000)
        shows(page, "#status", "Live")
        assert (page.url, page.text_content("#node-0 .name")) == (url, odd)

        def prices():
            return [float(page.locator(f"#node-{k} .reading").last.text_content()[2:]) for k in range(3)]

        before = prices()
        page.select_option("#link", index=1)
        line = page.locator("#link-0 .stroke").bounding_box()
        page.mouse.click(line["x"] + line["width"] / 2, line["y"] + line["height"] / 2)
        press(page, "#cut", f"Cut link {odd} – town: in force")
        shows(page, "#labels .cut", "cut")
        shows(page, "#figures", "Links up1 of 2")
        page.fill("#p", "0,3")
        press(page, "#step", "decimal point")
        page.fill("#p", "0.3")
        press(page, "#step", "Step load at town: in force")
        wait_for(lambda: prices()[2] > 1.2 * prices()[0], "the prices to part")
        press(page, "#heal", "1 fault event(s) ended")
        wait_for(lambda: max(now := prices()) < 1.02 * min(now), "the prices to meet")
        assert prices()[0] > 1.2 * before[0]

        page.select_option("#link", index=1)
        press(page, "#slow", "Slow link inv – town: in force")
        shows(page, "#labels", "1 s")
        assert page.locator(".link.slow").get_attribute("id") == "link-1"
        page.click("#node-1 .shape")
        press(page, "#stop", "Stop agent inv: in force")
        shows(page, "#node-1.down", "agent down")

        children = run.children()
        assert run.finish(signal.SIGINT) == 0
        shows(page, "#status", "The run has ended: PASS")
        assert page.is_disabled("#cut")
        assert (page.problems, page.locator("img").count()) == ([], 0)
    assert not any(map(is_alive, children))
    assert not listens(int(url.split(":")[2][:-1]))
    record = read_run(tmp_path / "out")
    assert [event.kind for event in record.scenario.events] == ["link", "load", "link", "crash"]
    assert {link["from"] for link in record.summary["links"] if link["dropped"]} == {odd, "town"}


@pytest.mark.slow
def test_a_site_is_stepped_in_kilowatts_lied_to_and_islanded_from_the_page(start, tmp_path):
    scenario = write(tmp_path / "s.yaml", {"grid": SMALL_SITE, "duration": "1 h"})
    run = start("run", scenario, "--dashboard", "--out", "out", "--agents-per-process", 4, *LIVE)
    url, token = address(run)
    with browser_page(1400, 850) as page:
        page.goto(f"{url}#token={token}")
        page.set_default_timeout(90_000)
        shows(page, "#status", "Live")
        shows(page, "#node-0", "11.00 kV")
        shows(page, "#breaker", "closed")
        assert page.locator("#plot-supply, #plot-charge").count() == 2
        assert page.get_attribute("#rated-0", "stroke") != page.get_attribute("#rated-1", "stroke")
        page.fill("#p", "")
        press(page, "#step", "give a p or a q")
        page.fill("#delay", "")
        press(page, "#slow", "give a delay")
        page.fill("#p", "3")
        page.dblclick("#step", delay=100)
        shows(page, "#node-1", "23.0 kW")
        shows(page, "#answer", "Step load at house: in force")
        press(page, "#lie", "Agent house lies: in force")
        shows(page, "#trust", "house lies to")
        assert page.locator("#network .lying").get_attribute("id") == "node-1"
        press(page, "#heal", "1 fault event(s) ended")
        press(page, "#outage", "Outage: in force")
        shows(page, "#breaker", "open, no supply")
        shows(page, "#node-0", "no supply")
        page.click("#node-3 .shape")
        press(page, "#stop", "Stop agent roof: in force")
        shows(page, "#node-3", " kWagent down")
        assert run.finish(signal.SIGINT) == 128 + signal.SIGINT
        shows(page, "#status", "The run has ended: STOPPED")
        shows(page, "#findings", "Not reached: frequency deviation")
        assert page.problems == []
    assert [event.kind for event in read_run(tmp_path / "out").scenario.events] == ["load", "lie", "outage", "crash"]
    assert re.search(r"Ride-through lowest voltage .* 352 V", run.output)


@pytest.mark.slow
def test_the_page_marks_shedding_and_limits_and_its_presets_suit_every_lie(start, tmp_path):
    tie, house, battery, roof = SMALL_SITE["nodes"]
    house = house | {"shed": {"share": "100%", "price": "2 /kWh"}}
    nodes = [tie | {"import_limit": "4 kW"}, house, battery | {"p_max": "3 kW"}, roof]
    scenario = write(tmp_path / "s.yaml", {"grid": SMALL_SITE | {"nodes": nodes}, "duration": "1 h"})
    url, token = address(start("run", scenario, "--dashboard", "--agents-per-process", 4, *LIVE))
    with browser_page(1400, 850) as page:
        page.goto(f"{url}#token={token}")
        shows(page, "#node-1.limited", "sheds 5.")
        shows(page, "#node-2.limited", "at its limit")
        shows(page, "#limits", "grid at its limit")
        orders = []
        page.route("**/inject", lambda route: (orders.append(route.request.post_data_json), route.fulfill(json={})))
        fields, ways = (page.locator(f"#{name} option").count() for name in ("field", "way"))
        page.evaluate("""async () => {
          const [field, way, lie, answer] = ["field", "way", "lie", "answer"].map((id) => document.getElementById(id));
          for (const one of field.options) for (const other of way.options) {
            one.selected = other.selected = true;
            way.dispatchEvent(new Event("change"));
            lie.click();
            while (answer.textContent.includes("waiting")) await new Promise(setTimeout);
          }
        }""")
        assert page.problems == []
    prepared = prepare(load_scenario(scenario))
    base = prepared.scenario.grid.base
    assert len({json.dumps(order) for order in orders}) == fields * ways >= 36
    for order in orders:
        prepared.setup.check(parse_injection(order["event"], None, 0.0, base), base)


@pytest.mark.slow
def test_the_page_and_the_report_show_a_line_at_its_rating_and_what_that_costs(start, tmp_path):
    """The cheap unit, at node 1, is behind that line."""
    grid = import_case(DATA / "cases" / "line_limit.m").grid
    scenario = write(tmp_path / "s.yaml", {"grid": grid, "duration": "forever", "controller": {"law": "opf"}})
    run = start("run", scenario, "--dashboard", "--out", "out", "--agents-per-process", 3, *LIVE)
    url, _ = address(run)
    at_its_rating = next(colour for _, colour, words in LOADING if words == "at its rating")
    with browser_page(1400, 850) as page:
        page.goto(url)
        page.set_default_timeout(90_000)
        shows(page, "#limits", "line 1 – 3 at 100% of its rating; the prices at its ends are")
        shows(page, "#limits", "voltage at its limit: 2")
        assert page.get_attribute("#rated-0", "stroke") == at_its_rating
        page.select_option("#colour", "price")
        shows(page, "#low", "108")
        fills = [page.locator(f"#node-{k} .shape").evaluate("shape => shape.style.fill") for k in (0, 2)]
        assert fills == [f"rgb{RAMP[0]}", f"rgb{RAMP[-1]}"]
        assert run.finish(signal.SIGINT) == 0
        shows(page, "#findings", "Rating of line 1–3 binds, and costs 3055 an hour")

        page.goto((tmp_path / "out" / "report.html").as_uri())
        assert page.get_attribute(".rated:has-text('1–3')", "stroke") == at_its_rating
        fills = [page.get_attribute(f".priced:has-text('{name}:')", "fill") for name in "13"]
        assert fills == [ramp_colour(0), ramp_colour(1)]
        assert page.locator("#binding td").all_inner_texts()[:3] == ["Rating", "line 1–3", "3055 an hour for each p.u."]
        assert page.problems == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["bundled", "mosquitto"])
def test_the_page_follows_brokers_and_runs_that_come_and_go(start, tmp_path, kind):
    broker = Broker(kind, tmp_path)
    (tmp_path / "token").write_text("open sesame\n")
    where = "--broker", broker.url, "--run", "r"
    watch = start("watch", *where, "--port", 0, env=os.environ | {"GRIDFLOCK_TOKEN_FILE": "token"})
    url, _ = address(watch)
    endless = write(tmp_path / "first.yaml", small(duration="forever"))
    with browser_page(1400, 850) as page:
        page.goto(url)
        shows(page, "#status", "Waiting for the broker")
        assert fetch(f"{url}health")[0] == 200
        with broker:
            shows(page, "#status", "Waiting for the plant")
            run = start("run", endless, *where, *LIVE)
            shows(page, "#status", "Live")
            for offered in ("wrong", "open sesame"):
                page.fill("#token", offered)
                page.click("#lock button")
                if offered == "wrong":
                    shows(page, "#answer", "not this dashboard's token")
            press(page, "#step", "in force")
        shows(page, "#status", "The broker is gone")
        assert page.is_disabled("#cut")
        with broker:
            shows(page, "#status", "Live")
            plant = run.child("plant_child")
            plant.kill()
            run.finish()
            shows(page, "#status", "The plant is silent")
            assert start("run", write(tmp_path / "second.yaml", small()), *where).finish() == 0
            shows(page, "#status", "The run has ended")
            shows(page, "#about", "second")
            shows(page, "#figures", "10.0 of 10 s")
        assert watch.finish(signal.SIGTERM) == 0
        assert page.problems == []
    assert "sesame" not in watch.output


@pytest.mark.slow
def test_watch_finds_the_local_run_and_freezing_it_does_not_hold_the_run(start, tmp_path):
    run = start("run", write(tmp_path / "s.yaml", small(duration="forever")), "--out", "out")
    run.wait_for_output("t = 0")
    watch = start("watch", "--port", 0)
    with browser_page() as page:
        page.goto(address(watch)[0])
        shows(page, "#status", "Live")
        watch.process.send_signal(signal.SIGSTOP)
        try:
            shows(page, "#status", "The dashboard's server is gone")
            frozen_at = reached(tmp_path / "out")
            wait_for(lambda: reached(tmp_path / "out") > frozen_at + 20, "the run to go on")
        finally:
            watch.process.send_signal(signal.SIGCONT)
        shows(page, "#status", "Live")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it counts on Linux's socket buffers")
async def test_a_page_that_reads_nothing_is_dropped_and_holds_up_no_other(start, bundled):
    url, _ = address(start("watch", "--broker", bundled.url, "--run", "r", "--port", 0))
    state = snapshots_of(small())[1].take(False) | {"faults": [[0, 2, 0.123456789, 0.123456789, 0.1]] * 5000}
    with socket.socket() as stuck:
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stuck.connect(("127.0.0.1", int(url.split(":")[2][:-1])))
        stuck.sendall(
            b"GET /feed HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
            b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
        )
        assert b" 101 " in stuck.recv(20)
        async with (
            asyncio.timeout(200),
            aiohttp.ClientSession() as session,
            session.ws_connect(f"{url}feed") as page,
            connected(Endpoint.parse(bundled.url)) as plant,
        ):
            frames = 0
            while True:
                await plant.publish(Topics("r").state, encode(state | {"tick": frames + 1}))
                while (await page.receive_json())["type"] != "status":
                    frames += 1
                try:
                    stuck.send(b"\x8a\x80\0\0\0\0")  # a pong, which fails once the server has let go
                except ConnectionError:
                    break
                await asyncio.sleep(0.05)
    assert frames > 20
