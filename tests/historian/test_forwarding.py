import dataclasses
import ipaddress
import itertools
import random
import socket
import threading
import time
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from historian import Event, HistorianSettings, LoopInfo, Run, Segment
from historian.history import HistoryError
from historian.influx import reader
from historian.influx.reader import InfluxHistory, plants
from historian.local import LocalHistory
from historian.settings import name_problem
from tests.historian.influx import influx as influx
from tests.historian.influx import until
from tests.historian.influx_proxy import Proxy, fault
from tests.historian.recording import DAY, EVER, START, as_samples, child, noisy, sample, sql, store
from tests.historian.recording import record as record


@pytest.fixture
def proxy(influx):
    with Proxy(influx, "3") as server:
        yield server
        server.shutdown()


def forwarded(historian):
    """Waits until all that was added is in InfluxDB or set aside."""
    store(historian, [])
    until(lambda: historian.status().backlog == 0)


def trouble(historian, words):
    until(lambda: words in (historian.status().forward_trouble or ""))


def test_influxdb_has_the_documented_names(record, influx):
    historian = record(influx.settings())
    historian.add_event(Event(START, "alarm", "too hot", "oven"))
    historian.add_samples([sample(START, temperature=500, twin=None, extra={"door": 1})])
    historian.close(60)
    assert influx.query("SELECT * FROM loop") == [
        {"time": int(START) * 10**9, "plant": "shop", "loop": "oven", "mode": "auto"}
        | {"temperature": 500, "setpoint": 500, "duty": 40, "residual": 0.5, "quality": "good"}
        | {"switches": 0, "extra_door": 1}
    ]
    types = {row["fieldKey"]: row["fieldType"] for row in influx.query("SHOW FIELD KEYS FROM loop")}
    assert types["temperature"] == types["extra_door"] == "float"
    (event,) = influx.query("SELECT * FROM event")
    assert (event["kind"], event["loop"], event["message"]) == ("alarm", "oven", "too hot")


def test_influxdb_gives_the_same_history_as_the_store(record, influx, tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "PAGE", 150)
    text = 'a "quoted" \\ line\r\nПечь\\' * 5000
    run = Run("r 1,=", "p", text, "\\", ("oven",), "ann", START, segments=(Segment(1, "soak", 1),))
    other = record(influx.settings(), "other shop", tmp_path / "other")
    other.describe([LoopInfo("oven", 9, 9)])
    other.add_samples(noisy(50))
    historian = record(influx.settings())
    historian.describe([LoopInfo("oven", 1, 5, thermocouples=("tc",)), LoopInfo("kiln", 2, 3)])
    historian.add_run(run)
    historian.add_run(dataclasses.replace(run, id="open"))
    store(historian, noisy(400))
    forwarded(historian)
    historian.add_run(dataclasses.replace(run, text="", ended=START + 50, outcome="aborted"))
    historian.add_samples(
        [sample(START + t, temperature=None, extra={"tc": 7.5}) for t in range(20)]
    )
    for number in range(200):
        kind, loop = ("alarm", "command")[number % 2], ("oven", None, "kiln")[number % 3]
        historian.add_event(
            Event(START + number // 9 / 7, kind, text[:40], loop, "a\\", {"n": number})
        )
    forwarded(historian)
    forwarded(other)

    local, remote = LocalHistory(tmp_path), InfluxHistory(influx.settings(), tmp_path, "shop")
    assert plants(influx.settings(), tmp_path) == ["other shop", "shop"]
    assert (len(remote.series("oven", *EVER)), len(remote.events(*EVER))) == (420, 200)
    for ask in (
        lambda history: history.loops(),
        lambda history: history.span(),
        lambda history: as_samples(history.series("oven", *EVER)),
        lambda history: as_samples(history.series("oven", START + 5, START + 30)),
        lambda history: history.trend("oven", *EVER, 20).high["temperature"].tolist(),
        lambda history: history.events(*EVER),
        lambda history: history.events(START + 1 / 7, START + 2, ["alarm", "run"], "oven", 5),
        lambda history: history.runs(*EVER),
        lambda history: history.runs(START + DAY, START + 2 * DAY),
        lambda history: history.run("r 1,="),
    ):
        assert ask(remote) == ask(local)
        assert ask(remote)


def test_names_come_back_unchanged_or_are_refused(record, influx, tmp_path):
    draw = random.Random(1)
    names = {
        "Ofen 1, Zone=2",
        "печь",
        "窯 🔥",
        "'; DROP DATABASE furnaces --",
        "time",
        "$loop",
        "a\\",
    }
    names |= {"".join(draw.choices(" ,=\"'\\#a/é\n", k=draw.randint(1, 4))) for _ in range(80)}
    accepted = sorted(name for name in names if not name_problem(name))
    assert all(set(name) & set("\\\n") or not name.strip() for name in names - set(accepted))
    plant = ' "Härterei", 1=2 '
    historian = record(influx.settings(), plant)
    historian.describe([LoopInfo(name, 1, 5) for name in accepted])
    historian.add_samples([sample(START, name, extra={name: 1.0}) for name in accepted])
    forwarded(historian)
    assert plants(influx.settings(), tmp_path) == [plant]
    assert sorted(row["loop"] for row in influx.query("SELECT * FROM loop")) == accepted
    remote = InfluxHistory(influx.settings(), tmp_path, plant)
    for name in accepted:
        expected = [sample(START, name, extra={name: 1.0})]
        assert as_samples(remote.series(name, *EVER), name) == expected


def test_every_stored_sample_arrives_once_through_kills_and_refusals(
    record, influx, proxy, tmp_path
):
    local = LocalHistory(tmp_path)
    historian = record()
    store(historian, noisy(3000, START - 3000, loops="abcde"))  # a backlog of three parcels
    historian.close(60)

    caught = threading.Event()
    requests = itertools.count()

    def store_but_never_confirm(body):
        if body.count(b"\n") > 1000 and next(requests):
            influx.write(body.decode())
            process.kill()
            caught.set()

    proxy.interfere = store_but_never_confirm
    with child(tmp_path, 0, 20, proxy.url) as process:
        assert caught.wait(60)
    assert 0 < influx.count() < 15_000

    influx.kill()
    historian = record(influx.settings())
    store(historian, noisy(400, START - 100, loops="abcde"))  # and the clock was set back
    trouble(historian, "does not answer")
    assert historian.status().backlog >= 2000
    influx.start(data="cache-max-memory-size = 1")
    trouble(historian, "answered 500")
    influx.kill()
    influx.start()
    forwarded(historian)
    until(lambda: not historian.status().forward_trouble)
    remote = InfluxHistory(influx.settings(), tmp_path, "shop")
    for loop in "abcde":
        assert as_samples(remote.series(loop, *EVER)) == as_samples(local.series(loop, *EVER))
    assert remote.events(*EVER) == local.events(*EVER)
    assert historian.status().set_aside == historian.status().dropped == 0


def test_a_restart_resumes_from_the_cursor(record, influx, proxy):
    for part, settings in enumerate([influx.settings(url=proxy.url)] * 2 + [None] * 2):
        historian = record(settings)
        store(historian, noisy(30, START + 30 * part))
        forwarded(historian)
        historian.close(60)
    forwarded(record(influx.settings(url=proxy.url)))
    assert sum(line.startswith("loop,") for line in proxy.written) == influx.count() == 120


@pytest.mark.parametrize("version", ["1.8", "2", "3"])
def test_only_refused_lines_are_set_aside_and_offered_again(record, influx, proxy, version):
    influx.query("CREATE DATABASE furnaces")
    influx.write(f'loop,plant=x extra_door="open" {int(START)}000000000')
    proxy.version = version
    settings = influx.settings(url=proxy.url, org="works")
    historian = record(settings)
    store(
        historian,
        [sample(START + t, extra={"door": 1} if t % 40 == 7 else None) for t in range(100)],
    )
    forwarded(historian)
    assert (influx.count(), historian.status().set_aside) == (97, 3)
    trouble(historian, "field type conflict")
    historian.close(60)

    influx.query("DROP DATABASE furnaces")
    influx.query("CREATE DATABASE furnaces")
    historian = record(settings)
    until(lambda: influx.count() == 3 and historian.status().set_aside == 0)


def test_lines_older_than_the_retention_policy_do_not_hold_up_the_rest(record, influx):
    influx.query('CREATE DATABASE furnaces WITH DURATION 1d NAME "day"')
    historian = record(influx.settings(bucket="furnaces/day"))
    store(historian, noisy(3000, time.time() - 9 * DAY) + noisy(10, time.time()))
    forwarded(historian)
    assert (influx.count(), historian.status().set_aside) == (10, 3000)


def test_a_series_limit_is_waited_out(record, influx):
    influx.kill()
    influx.start(data="max-series-per-database = 3")
    historian = record(influx.settings())
    store(historian, noisy(2, loops="abcde"))
    trouble(historian, "at a limit")
    influx.kill()
    influx.start()
    forwarded(historian)
    assert (influx.count(), historian.status().set_aside) == (10, 0)


def test_no_answer_about_the_server_costs_a_line(record, influx, proxy):
    historian = record(influx.settings(url=proxy.url))
    until(lambda: proxy.written)
    for step, status in enumerate((400, 401, 403, 404, 413, 422, 429, 500, 503, 302, 200)):
        proxy.interfere = lambda body, status=status: fault(status, "not now")
        store(historian, noisy(4, START + 4 * step))
        trouble(historian, f"answered {status}: not now")
    assert influx.count() == 0
    proxy.interfere = lambda body: None
    forwarded(historian)
    assert (influx.count(), historian.status().set_aside) == (44, 0)


def test_large_requests_are_split_and_retry_after_is_honoured(record, influx, proxy):
    asked = []

    def limit(body):
        asked.append(time.monotonic())
        if len(asked) == 4:
            return fault(429, "slow down", Retry_After=1)
        return fault(413, "too large") if len(body) > 5000 else None

    proxy.interfere = limit
    historian = record(influx.settings(url=proxy.url))
    store(historian, noisy(200))
    forwarded(historian)
    assert asked[4] - asked[3] >= 0.99
    assert sum(line.startswith("loop,") for line in proxy.written) == influx.count() == 200


def test_version_2_needs_its_token_and_its_bucket(record, influx, proxy, tmp_path):
    proxy.version, proxy.token = "2", "s3cret=="
    settings = influx.settings(url=proxy.url, org="works", token_file="token.txt")
    historian = record(settings)
    store(historian, noisy(5))
    trouble(historian, "token.txt")
    (tmp_path / "token.txt").write_text("wrong")
    trouble(historian, "Check the token")
    (tmp_path / "token.txt").write_text("s3cret==\r\n", "utf-16")
    trouble(historian, 'bucket "furnaces" not found')
    with pytest.raises(HistoryError, match="not found"):
        plants(settings, tmp_path)
    influx.query("CREATE DATABASE furnaces")
    forwarded(historian)
    assert as_samples(InfluxHistory(settings, tmp_path, "shop").series("oven", *EVER)) == noisy(5)


def self_signed(folder):
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=influx")
    now = datetime.now(UTC)
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    certificate = x509.CertificateBuilder(
        name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1)
    ).add_extension(address, critical=False)
    pem = serialization.Encoding.PEM
    (folder / "ca.pem").write_bytes(certificate.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return f"https-certificate = '{folder}/ca.pem'\nhttps-private-key = '{folder}/key.pem'"


def test_tls_and_a_password(record, influx, tmp_path, monkeypatch):
    influx.query("CREATE USER ann WITH PASSWORD 'pä ss:1' WITH ALL PRIVILEGES")
    influx.kill()
    influx.start(http=f"auth-enabled = true\nhttps-enabled = true\n{self_signed(tmp_path)}")
    login = {"url": influx.url.replace("http", "https"), "user": "ann", "password_env": "INFLUX_PW"}
    monkeypatch.setenv("INFLUX_PW", "not-this-one")
    with pytest.raises(HistoryError, match=r"ca_file.*certificate verify failed"):
        plants(influx.settings(**login), tmp_path)
    (tmp_path / "notepad.pem").write_text(
        (tmp_path / "ca.pem").read_text(), "utf-16", newline="\r\n"
    )
    settings = influx.settings(**login, ca_file="notepad.pem")
    historian = record(settings)
    store(historian, noisy(5))
    trouble(historian, "answered 401")
    assert "not-this-one" not in historian.status().forward_trouble
    monkeypatch.setenv("INFLUX_PW", "pä ss:1")
    forwarded(historian)
    assert as_samples(InfluxHistory(settings, tmp_path, "shop").series("oven", *EVER)) == noisy(5)


def test_a_hung_server_does_not_hold_up_the_stop(record, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        historian = record(HistorianSettings(influxdb={"url": url, "bucket": "b", "timeout": "1h"}))
        with silent.accept()[0]:
            store(historian, noisy(5))
            historian.close(0.5)
    assert len(LocalHistory(tmp_path).series("oven", *EVER)) == 5


def test_the_cap_takes_unforwarded_samples_last_and_says_so(record, influx, tmp_path):
    historian = record(influx.settings().model_copy(update={"max_size_mb": 1}))
    store(historian, noisy(5000, START - 5000))
    forwarded(historian)
    influx.kill()
    history, added = LocalHistory(tmp_path), 0
    while not historian.status().dropped:
        store(historian, noisy(10_000, START + added))
        added += 10_000
    historian.close(60)
    status = historian.status()
    assert (
        f"{status.dropped:,} history records were removed at the size cap" in status.store_trouble
    )
    assert history.span()[0] == START + status.dropped
    assert status.backlog == len(history.series("oven", *EVER)) == added - status.dropped


def test_damaged_records_are_counted_and_passed(record, influx, tmp_path):
    historian = record()
    historian.add_event(Event(START, "system", "started"))
    store(historian, noisy(5000))
    historian.close(60)
    sql(tmp_path / "history.db", "UPDATE blocks SET data = x'00' WHERE id = 1")
    sql(tmp_path / "history.db", "UPDATE events SET record = '{'")
    historian = record(influx.settings())
    forwarded(historian)
    assert (influx.count(), historian.status().dropped) == (5000 - 4096, 4096 + 1)
    assert "damaged on disk" in historian.status().store_trouble
