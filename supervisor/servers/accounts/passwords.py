"""Slow hashes for passwords, and quick digests for random secrets."""

import hashlib
import hmac
import secrets
import unicodedata

from models import InputError

SHORTEST, LONGEST = 8, 256
COST = (2**15, 8, 3)
"""scrypt's N, r and p, which take 32 MiB. Each hash names its own, so these can be raised."""
HASH_PATTERN = r"^scrypt(\$\d{1,8}){3}\$[0-9a-f]{32}\$[0-9a-f]{64}$"

_MOST_MEMORY = 2**28


def hash_password(password: str) -> str:
    if not SHORTEST <= len(password) <= LONGEST:
        raise InputError(f"a password needs from {SHORTEST} to {LONGEST} characters")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in password):
        raise InputError("the password holds a character that cannot be typed into a login form")
    salt = secrets.token_hex(16)
    return "$".join(["scrypt", *map(str, COST), salt, _scrypt(password, salt, *COST)])


def matches(password: str, stored: str | None) -> bool:
    """With no hash this takes as long, so that the time does not tell which users exist."""
    if stored is None:
        _scrypt(password, "00", *COST)
        return False
    _, n, r, p, salt, expected = stored.split("$")
    try:
        return hmac.compare_digest(_scrypt(password, salt, int(n), int(r), int(p)), expected)
    except ValueError:  # a cost that scrypt does not allow
        return False


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _scrypt(password: str, salt: str, n: int, r: int, p: int) -> str:
    # Keyboards differ in how they compose an accent. hashlib lets go of the GIL while it works.
    typed = unicodedata.normalize("NFKC", password).encode(errors="replace")
    salted = bytes.fromhex(salt)
    return hashlib.scrypt(typed, salt=salted, n=n, r=r, p=p, maxmem=_MOST_MEMORY, dklen=32).hex()
