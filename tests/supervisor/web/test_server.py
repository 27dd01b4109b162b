"""Listening, TLS, and the limits on requests and connections."""

import asyncio
import socket
import ssl
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime
from ipaddress import ip_address

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from supervisor.servers.web import connections, guard, server
from tests.supervisor.web.site import log_in, until

TLS = {"certificate_file": "web.crt", "key_file": "web.key"}


def write_certificate(folder):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=test")
    years = datetime(2000, 1, 1, tzinfo=UTC), datetime(2099, 1, 1, tzinfo=UTC)
    names = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, *years)
    certificate = builder.add_extension(names, False).sign(key, hashes.SHA256())
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (folder / "web.crt").write_bytes(certificate.public_bytes(pem))
    (folder / "web.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )


async def connect(site, stack, sent=b""):
    reader, writer = await asyncio.open_connection("127.0.0.1", httpx.URL(site.url).port)
    stack.callback(writer.close)
    writer.write(sent)
    return reader


async def dropped(reader):
    with suppress(ConnectionError):
        await asyncio.wait_for(reader.read(), 60)


async def test_a_taken_port_or_a_bad_key_is_an_alarm_until_it_is_mended(site, monkeypatch):
    monkeypatch.setattr(server, "RETRY", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        async with site.running(web=TLS | {"port": port}):
            assert site.url is None and "web.crt" in site.alarm("web")
            (site.folder / "web.crt").write_text("not a certificate")
            (site.folder / "web.key").write_text("not a key")
            await until(lambda: "PEM" in site.alarm("web"))
            write_certificate(site.folder)
            await until(lambda: f"port {port}" in site.alarm("web"))
            beat = site.plc.heartbeat
            await until(lambda: site.plc.heartbeat != beat)
            taken.close()
            await until(lambda: not site.alarm("web"))

            site.url = f"https://127.0.0.1:{port}"
            client = site.client(verify=ssl.create_default_context(cafile=site.folder / "web.crt"))
            assert "Secure" in (await log_in(client, "otto")).headers["set-cookie"]
            with pytest.raises(httpx.TransportError):
                await client.get(f"http://127.0.0.1:{port}/healthz")
            await client.aclose()


async def test_requests_past_the_size_limit_are_refused(site):
    async def endless():
        for _ in range(20):
            yield b" " * 2**16

    async with site.running():
        client = site.client("engineer")
        for body in (b" " * (guard.LARGEST_BODY + 1), endless()):
            assert (await client.put("/api/programs/big", content=body)).status_code == 413
        assert (await log_in(site.client(), "otto", "x" * 10_000)).status_code == 413
        assert (await client.get("/api/programs")).json() == []


async def test_clients_that_get_nowhere_are_dropped(site, monkeypatch):
    monkeypatch.setattr(connections, "PATIENCE", 0.1)
    login = b"POST /api/session HTTP/1.1\r\nHost: localhost\r\n"
    health = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
    starts = (b"", login, login + b"Content-Length: 50\r\n\r\n{", health + login)
    async with site.running(), AsyncExitStack() as stack:
        readers = [await connect(site, stack, start) for start in starts]
        await asyncio.gather(*map(dropped, readers))
        assert all(reader.at_eof() or reader.exception() for reader in readers)


async def test_idle_connections_cannot_keep_a_user_out(site, monkeypatch):
    monkeypatch.setattr(connections, "MOST_CONNECTIONS", 5)
    monkeypatch.setattr(connections, "PATIENCE", 600)
    async with site.running(), AsyncExitStack() as stack:
        readers = [await connect(site, stack) for _ in range(12)]
        assert (await site.client().get("/healthz")).status_code == 200
        await asyncio.gather(*map(dropped, readers[:8]))
        assert not any(reader.at_eof() for reader in readers[8:])
