"""The accounts without a server: hashes, the store, sessions, the throttle and the command."""

import io
import json
import math
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from supervisor.servers.accounts import gatekeeper, passwords, sessions, throttle
from supervisor.servers.accounts.sessions import Login, Sessions
from supervisor.servers.accounts.store import AccountStore
from supervisor.servers.accounts.tally import RepeatCounter
from supervisor.servers.accounts.throttle import Throttle, Throttled
from tests.supervisor.plants import plant, plant_text

HOUR = 3600


@pytest.fixture
def user(cli, tmp_path, monkeypatch, cheap_hashes):
    (tmp_path / "plant.toml").write_text(plant_text())

    def run(verb, *arguments, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed, newline=""))
        return cli("user", *verb.split(), tmp_path / "plant.toml", *arguments)

    return run


@pytest.fixture
def store(tmp_path):
    return AccountStore(tmp_path / "data")


def test_a_hash_is_slow_and_keeps_its_own_cost(monkeypatch):
    stored = passwords.hash_password("caf\u00e9 au lait")
    assert stored.startswith("scrypt$32768$8$3$")
    monkeypatch.setattr(passwords, "COST", (16, 1, 1))
    assert passwords.matches("cafe\u0301 au lait", stored)


def test_hashes_are_salted_and_match_only_their_password(cheap_hashes):
    first, second = (passwords.hash_password("long enough") for _ in range(2))
    assert first != second
    assert passwords.matches("long enough", first)
    assert not passwords.matches("long enough ", first)
    assert not passwords.matches("long enough", None)


def test_the_life_of_an_account(user, store):
    assert user("add", "Jörg", "--role", "operator", typed="\ufeffpass word \r\n").code == 0
    assert passwords.matches("pass word ", store.read().users["Jörg"].password_hash)
    token = user("token add", "mes").out.strip()
    assert user("role", "jörg", "engineer").code == 0
    assert user("passwd", "Jörg", typed="another one").code == 0
    assert passwords.matches("another one", store.read().users["Jörg"].password_hash)
    assert json.loads(user("list", "--json").out) == {
        "users": [{"name": "Jörg", "role": "engineer"}],
        "tokens": [{"name": "mes", "role": "viewer"}],
    }
    assert "Jörg" in user("list").out
    stored = store.path.read_text(encoding="utf-8")
    assert token not in stored and "another one" not in stored
    assert json.loads(stored)["format"] == 1
    assert os.name != "posix" or store.path.stat().st_mode & 0o777 == 0o600
    assert user("remove", "Jörg").code == user("token remove", "mes").code == 0
    assert "no accounts" in user("list").out
    assert len(store.read().unaudited) == 6


@pytest.mark.parametrize(
    ("arguments", "typed", "complaint"),
    [
        (("add", "bo"), "short\n", "from 8 to 256"),
        (("add", "bo"), "x" * 5000, "from 8 to 256"),
        (("add", "bo"), "", "no password on standard input"),
        (("add", "bo"), "u\0t\0f\0-\0001\0006\0", "cannot be typed"),
        (("add", "ANNA"), "long enough", "already"),
        (("add", "token"), "long enough", "audit log"),
        (("add", "a\nb"), "long enough", "a name has"),
        (("add", ""), "long enough", "a name has"),
        (("token add", "anna"), "", "already"),
        (("passwd", "ana"), "long enough", '"anna"'),
        (("remove", "bo"), "", "no user"),
        (("token remove", "anna"), "", "no token"),
        (("role", "anna", "boss"), "", "boss"),
    ],
)
def test_bad_input_changes_nothing(user, store, arguments, typed, complaint):
    user("add", "anna", typed="long enough")
    before = store.path.read_bytes()
    outcome = user(*arguments, typed=typed)
    assert (outcome.code, store.path.read_bytes()) == (2, before)
    assert complaint in outcome.err


@pytest.mark.parametrize(
    ("content", "complaint"),
    [(b"", "damaged"), (b"\xff\0", "damaged"), (b"[]", "damaged"), (b'{"format": 2}', "later")],
)
def test_a_store_that_cannot_be_read_is_never_overwritten(user, store, content, complaint):
    store.path.parent.mkdir()
    store.path.write_bytes(content)
    outcome = user("token add", "mes")
    assert (outcome.code, outcome.out, store.path.read_bytes()) == (1, "", content)
    assert complaint in outcome.err


def test_changes_at_the_same_time_are_all_kept(store):
    def add(number):
        with AccountStore(store.path.parent).editing() as roster:
            roster.add_token(f"script {number}", "viewer", "test")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(6)))
    assert len(store.read().tokens) == 6


def test_a_session_lasts_a_long_shift_and_a_restart_but_not_for_ever(tmp_path):
    lifetime, login = plant().file.web.session_lifetime, Login(user="otto", stamp="")
    before = Sessions(tmp_path, lifetime)
    secret = before.begin(login, 0)
    before.save()
    assert secret not in (tmp_path / "sessions.json").read_text()
    after = Sessions(tmp_path, lifetime)
    assert after.find(secret, 13 * HOUR) == login
    assert after.find(secret, 16 * HOUR) is None
    assert after.find(secret, -17 * HOUR) is None


def test_one_user_s_logins_do_not_end_another_s(tmp_path):
    (tmp_path / "sessions.json").write_text("{damaged")
    open_ones = Sessions(tmp_path, HOUR)
    panel = open_ones.begin(Login(user="otto", stamp=""), 0)
    script = [open_ones.begin(Login(user="vera", stamp=""), 0) for _ in range(80)]
    assert sum(bool(open_ones.find(secret, 1)) for secret in script) == sessions.MOST_PER_USER
    assert open_ones.find(panel, 1) and open_ones.find(script[-1], 1)


@pytest.mark.parametrize("name", [lambda second: "otto", str], ids=["one name", "many names"])
def test_a_day_of_guessing_gets_about_one_guess_a_minute(name):
    brake, guesses, longest = Throttle(), 0, 0
    for second in range(0, 24 * HOUR, 5):
        try:
            brake.attempt("stranger", name(second), second)
            guesses += 1
        except Throttled as refusal:
            longest = max(longest, refusal.wait)
    assert 24 * 60 <= guesses < 24 * 60 + 30
    assert longest <= 60
    brake.attempt("panel", "otto", 24 * HOUR)


def test_logging_in_as_oneself_earns_no_guesses_at_others():
    brake = Throttle()
    with pytest.raises(Throttled):
        for number in range(throttle.FREE_PER_SOURCE + 1):
            brake.attempt("insider", "vera", 0)
            brake.succeeded("insider", "vera")
            brake.attempt("insider", f"user {number}", 0)
    assert number == throttle.FREE_PER_SOURCE


def test_a_flood_of_logins_waits_for_one_thread_and_leaves_room(tmp_path, monkeypatch):
    go_on, threads = threading.Event(), set()

    def slow(password, stored):
        threads.add(threading.current_thread())
        go_on.wait(60)

    monkeypatch.setattr(gatekeeper, "matches", slow)
    keeper = gatekeeper.Gatekeeper(plant(folder=tmp_path))
    waiting = [keeper.log_in("x", "y", f"source {n}") for n in range(gatekeeper.MOST_WAITING)]
    with pytest.raises(Throttled):
        keeper.log_in("x", "y", "one more")
    waiting.append(keeper.log_in("x", "y", "one more", known_as="otto"))
    go_on.set()
    assert [each.result() for each in waiting] == [None] * len(waiting)
    assert len(threads) == 1 and threading.current_thread() not in threads
    keeper.close()


def test_a_flood_of_refusals_is_counted_in_a_few_events():
    tally, events = RepeatCounter("refusals", 600, 20), []
    tally.record = events.append
    for number in range(5000):
        tally.note("refused", f"from {number % 100}")
    assert len(events) == 20
    tally.sum_up(math.inf)
    assert len(events) == 41
    assert sum(event.data.get("count", 1) for event in events) == 5000
