"""The certificate folder. Everything here touches the disk: call it in a thread.

own/client.der   our certificate, to be trusted in the server
own/client.pem   its key, readable by this user alone
trusted/         the servers that we accept
rejected/        the servers that we met and refused
"""

import hashlib
import os
import re
import socket
from datetime import UTC, datetime
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
from filelock import FileLock

from plc_bridge.link import LinkError

# A PLC's clock is often years behind, and a certificate must not run out during a firing.
_VALID_FROM = datetime(2000, 1, 1, tzinfo=UTC)
_VALID_UNTIL = datetime(2099, 1, 1, tzinfo=UTC)
_KEY_USAGE = x509.KeyUsage(
    digital_signature=True,
    content_commitment=True,
    key_encipherment=True,
    data_encipherment=True,
    key_agreement=False,
    key_cert_sign=True,
    crl_sign=False,
    encipher_only=False,
    decipher_only=False,
)
_MOST_REJECTED = 100


class Identity(NamedTuple):
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey

    @property
    def uri(self) -> str:
        """The application URI, which a server compares with the one that we announce."""
        names = self.certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
        return names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]


def own_certificate(folder: Path) -> Path:
    return folder / "own" / "client.der"


def own_identity(folder: Path) -> Identity:
    """Our certificate and key, made on first use."""
    certificate = own_certificate(folder)
    key = certificate.with_suffix(".pem")
    certificate.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(certificate.with_suffix(".lock")):  # several devices may share the folder
        if not certificate.exists():
            _create(certificate, key)
    return load_identity(certificate, key)


def load_identity(certificate_file: Path, key_file: Path) -> Identity:
    """Either file may be PEM or DER."""
    certificate, data = _load_certificate(certificate_file), key_file.read_bytes()
    try:
        if b"-----BEGIN" in data:
            key = serialization.load_pem_private_key(data, None)
        else:
            key = serialization.load_der_private_key(data, None)
    except (ValueError, TypeError):
        raise LinkError(f"{key_file} is not a private key without a passphrase") from None
    if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise LinkError(f"{key_file} is not the RSA key of {certificate_file}")
    return Identity(certificate, key)


def require_trust(folder: Path, server: str, certificate: x509.Certificate) -> None:
    """Raises LinkError, with the step to take, unless this very certificate is in trusted/."""
    trusted, rejected = folder.absolute() / "trusted", folder.absolute() / "rejected"
    trusted.mkdir(parents=True, exist_ok=True)
    for file in trusted.iterdir():
        try:
            if _load_certificate(file) == certificate:
                return
        except (LinkError, OSError):
            continue  # a note or a folder kept among the certificates

    der = certificate.public_bytes(Encoding.DER)
    thumbprint, fingerprint = hashlib.sha1(der).hexdigest(), hashlib.sha256(der).hexdigest()
    file = rejected / f"{re.sub(r'[^A-Za-z0-9.]+', '-', server)}-{fingerprint[:16]}.der"
    if not file.exists():
        rejected.mkdir(exist_ok=True)
        by_age = sorted(rejected.glob("*.der"), key=lambda old: old.stat().st_mtime)
        for old in by_age[: 1 - _MOST_REJECTED]:
            old.unlink()
        _store(file, der, 0o644)
    raise LinkError(
        f"the server at {server} is not trusted. If the PLC shows the same fingerprint for its "
        f"certificate (SHA-1 {thumbprint}, SHA-256 {fingerprint}), move {file} into {trusted}"
    )


def _load_certificate(file: Path) -> x509.Certificate:
    data = file.read_bytes()
    try:
        if b"-----BEGIN" in data:
            return x509.load_pem_x509_certificate(data)
        return x509.load_der_x509_certificate(data)
    except ValueError:
        raise LinkError(f"{file} is not a certificate in PEM or DER form") from None


def _create(certificate_file: Path, key_file: Path) -> None:
    host = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname())
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    name = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, f"electroheat@{host}"[:64]),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "electroheat"),
        ]
    )
    names = [x509.UniformResourceIdentifier(f"urn:{host}:electroheat"), x509.DNSName(host)]
    public, serial = key.public_key(), x509.random_serial_number()
    builder = x509.CertificateBuilder(name, name, public, serial, _VALID_FROM, _VALID_UNTIL)
    for extension in (
        x509.SubjectAlternativeName(names),
        x509.SubjectKeyIdentifier.from_public_key(public),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(public),
        x509.BasicConstraints(ca=False, path_length=None),
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH]),
        _KEY_USAGE,
    ):
        builder = builder.add_extension(extension, critical=False)
    certificate = builder.sign(key, hashes.SHA256())
    pem = key.private_bytes(
        Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    _store(key_file, pem, 0o600)
    _store(certificate_file, certificate.public_bytes(Encoding.DER), 0o644)


def _store(file: Path, data: bytes, mode: int) -> None:
    """Writes a file atomically, and never with wider permissions than `mode`."""
    with NamedTemporaryFile(dir=file.parent, suffix=".part", delete=False) as part:
        part.write(data)
        part.flush()
        os.fsync(part.fileno())
    Path(part.name).chmod(mode)
    Path(part.name).replace(file)
