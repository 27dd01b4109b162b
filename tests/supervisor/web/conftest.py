import pytest

from supervisor.servers.accounts import passwords
from tests.supervisor.web.site import open_site


@pytest.fixture
def cheap_hashes(monkeypatch):
    monkeypatch.setattr(passwords, "COST", (16, 1, 1))


@pytest.fixture
async def site(tmp_path, monkeypatch, cheap_hashes):
    monkeypatch.delenv("ELECTROHEAT_TOKEN", raising=False)
    async with open_site(tmp_path) as site:
        yield site
