"""Closing a failed socket, and describing its error."""

import asyncio
import contextlib
import os
import socket
import struct


def cut(transport: asyncio.Transport) -> None:
    """Close, and discard what is unsent: an old duty must not arrive when the cable is back."""
    with contextlib.suppress(OSError):
        if sock := transport.get_extra_info("socket"):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    transport.abort()


def explain(error: BaseException) -> str:
    """The cause in a few words."""
    if isinstance(error, TimeoutError):
        return "no answer"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused"
    if isinstance(error, ConnectionError):
        return "the connection was lost"
    if isinstance(error, socket.gaierror):
        return "the host name is not known"
    if isinstance(error, OSError) and getattr(error, "winerror", None) and error.strerror:
        return error.strerror  # Windows' errno for "unreachable" would read "invalid argument"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return str(error) or type(error).__name__


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
