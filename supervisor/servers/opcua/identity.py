"""The server's certificate: the one that the plant file names, or one made on first use."""

import ipaddress
import re
import socket
from pathlib import Path

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from plc_bridge import LinkError
from plc_bridge.opcua.certificates import Identity, load_identity
from supervisor.config import Plant
from supervisor.config.servers import OpcUaServerTable
from supervisor.servers.accounts.private_file import write_private

_DAYS = 50 * 365  # it must not run out during a firing


def server_identity(plant: Plant, table: OpcUaServerTable) -> Identity:
    """Raises `OSError` with what is wrong."""
    if table.certificate_file and table.key_file:
        certificate, key = plant.base / table.certificate_file, plant.base / table.key_file
    else:
        folder = plant.data_dir / "opcua-server"
        certificate, key = folder / "certificate.pem", folder / "key.pem"
        if not certificate.exists():
            folder.mkdir(exist_ok=True)
            _create(certificate, key, table.host.strip("[]"))
    try:
        identity = load_identity(certificate, key)
        if identity.uri:
            return identity
    except LinkError as error:
        raise OSError(str(error)) from None
    except (x509.ExtensionNotFound, IndexError):
        pass
    raise OSError(f"{certificate} has no application URI among its alternative names")


def _create(certificate_file: Path, key_file: Path, host: str) -> None:
    machine = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname())
    names: list[x509.GeneralName] = [
        x509.UniformResourceIdentifier(f"urn:{machine}:electroheat:server"),
        x509.DNSName(machine),
        x509.DNSName("localhost"),
    ]
    try:
        if not (address := ipaddress.ip_address(host)).is_unspecified:
            names.append(x509.IPAddress(address))
    except ValueError:
        names += [x509.DNSName(host)] if host.isascii() else []
    key = cert_gen.generate_private_key()
    certificate = cert_gen.generate_self_signed_app_certificate(
        key,
        f"electroheat server@{machine}"[:64],
        {"organizationName": "electroheat"},
        names,
        [ExtendedKeyUsageOID.SERVER_AUTH],
        _DAYS,
    )
    write_private(key_file, cert_gen.dump_private_key_as_pem(key).decode())
    write_private(certificate_file, certificate.public_bytes(Encoding.PEM).decode())
