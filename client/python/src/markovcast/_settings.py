"""How a client connects, checked before the first call."""

import ipaddress
import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import grpc

File = str | os.PathLike[str]

_CHANNEL_OPTIONS: dict[str, int | str] = {
    # The header of a large fleet, or one capacity distribution, can pass gRPC's 4 MiB.
    "grpc.max_receive_message_length": -1,
    "grpc.keepalive_time_ms": 30_000,
    "grpc.keepalive_timeout_ms": 20_000,
    "grpc.http2.max_pings_without_data": 0,
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 3000,
    # Otherwise a new client inherits the failed connection of an earlier one.
    "grpc.use_local_subchannel_pool": 1,
}


@dataclass(frozen=True)
class Settings:
    address: str
    credentials: grpc.ChannelCredentials | None
    options: list[tuple[str, int | str]]
    metadata: tuple[tuple[str, str], ...] = field(repr=False)
    retry_timeout: float


def make_settings(
    address: str,
    credentials: grpc.ChannelCredentials | None,
    token: str | None,
    retry_timeout: float,
    options: Mapping[str, int | str] | None,
) -> Settings:
    if not address or address.lower().startswith(("http://", "https://", "grpc://", "grpcs://")):
        raise ValueError(f"the address {address!r} must be HOST:PORT; for encryption give tls=True")
    if not retry_timeout >= 0:
        raise ValueError("retry_timeout must be zero or more seconds")
    local = _is_local(address)
    metadata: tuple[tuple[str, str], ...] = ()
    if token is not None:
        token = token.lstrip("\ufeff").strip()
        if not re.fullmatch("[!-~]+", token):
            raise ValueError("token must hold one token of printable ASCII and nothing else")
        if credentials is None and not local:
            raise ValueError(f"without TLS a token is sent only to this machine, not to {address}; give tls=True")
        metadata = (("authorization", f"Bearer {token}"),)
    # gRPC would send even loopback calls, and their tokens, to the environment's proxy.
    merged = {**_CHANNEL_OPTIONS, "grpc.enable_http_proxy": int(not local), **(options or {})}
    return Settings(address, credentials, list(merged.items()), metadata, retry_timeout)


def _is_local(address: str) -> bool:
    if address.startswith("unix:"):
        return True
    match = re.fullmatch(r"(?:dns:///)?(?:\[([^]]+)]|([^:]+)):\d+", address)
    host = (match[1] or match[2]) if match else ""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def make_credentials(tls: bool, ca: File | None, cert: File | None, key: File | None) -> grpc.ChannelCredentials | None:
    if (cert is None) != (key is None):
        raise ValueError("give tls_cert and tls_key together")
    if not tls and ca is None and cert is None:
        return None
    authorities, chain, secret = (None if file is None else Path(file).read_bytes() for file in (ca, cert, key))
    # gRPC would report a bad file only as a failure to connect.
    checker = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if ca is not None:
            checker.load_verify_locations(ca)
    except ssl.SSLError as error:
        raise ValueError(f"tls_ca: {ca} holds no certificate in PEM form") from error
    try:
        if cert is not None:
            checker.load_cert_chain(cert, key, password="")
    except ssl.SSLError as error:
        raise ValueError(f"{cert} and {key} are not a certificate and its unencrypted key in PEM form") from error
    return grpc.ssl_channel_credentials(authorities or _system_authorities(), secret, chain)


def _system_authorities() -> bytes | None:
    """gRPC alone would miss a company's own authority on some systems. None leaves the choice to it."""
    if "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH" in os.environ:
        return None
    certificates = ssl.create_default_context().get_ca_certs(binary_form=True)
    return "".join(map(ssl.DER_cert_to_PEM_cert, certificates)).encode() or None
