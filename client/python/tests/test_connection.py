import inspect
import re

import pytest
import trustme
from support import example

import markovcast
from markovcast import Error
from markovcast.v1 import asset_service_pb2, forecast_service_pb2

READER, WRITER = "r" * 32, "w" * 32


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    directory, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(directory / "ca")
    trustme.CA().cert_pem.write_to_path(directory / "other-ca")
    for name, identity in ("server", "127.0.0.1"), ("client", "analyst"):
        issued = authority.issue_cert(identity)
        issued.cert_chain_pems[0].write_to_path(directory / name)
        issued.private_key_pem.write_to_path(directory / f"{name}-key")
    (directory / "tokens").write_text(f"read {READER}\nwrite {WRITER}\n")
    return directory


def serving(files):
    return "--tls-cert", files / "server", "--tls-key", files / "server-key"


def test_tls_and_tokens(connect, own_server, files, monkeypatch):
    address = own_server(*serving(files), "--tokens", files / "tokens").address
    writer, reader = (connect(address, tls_ca=files / "ca", token=token + "\n") for token in (WRITER, READER))
    writer.put_asset("a", example())
    assert next(event.update for event in reader.watch("a") if event.update).header.frame_count == 101
    with pytest.raises(Error, match="PERMISSION_DENIED"):
        reader.delete_asset("a")
    with pytest.raises(Error, match="UNAUTHENTICATED"):
        connect(address, tls_ca=files / "ca").forecast(example())
    for options in {"tls_ca": files / "other-ca"}, {"tls": True}, {}:
        with pytest.raises(Error, match="UNAVAILABLE"):
            connect(address, token=WRITER, retry_timeout=1000, **options).list_assets()

    monkeypatch.delenv("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH", raising=False)
    monkeypatch.setenv("SSL_CERT_FILE", str(files / "ca"))
    assert len(connect(address, tls=True, token=READER).list_assets()) == 1


def test_mutual_tls(connect, own_server, files):
    address = own_server(*serving(files), "--tls-client-ca", files / "ca").address
    client = connect(address, tls_ca=files / "ca", tls_cert=files / "client", tls_key=files / "client-key")
    assert len(list(client.forecast(example()))) == 101
    with pytest.raises(Error, match="UNAVAILABLE"):
        connect(address, tls_ca=files / "ca", retry_timeout=0).list_assets()


def test_a_token_needs_no_tls_on_loopback_and_passes_no_proxy(connect, own_server, files, monkeypatch):
    proxy = own_server()
    proxy.kill()
    monkeypatch.setenv("grpc_proxy", f"http://{proxy.address}")
    monkeypatch.setenv("no_grpc_proxy", "")
    assert connect(own_server("--tokens", files / "tokens").address, token=READER).list_assets() == []


def test_bad_settings_are_refused_before_connecting(files):
    for address, options, fault in [
        ("plant.invalid:1", {"token": READER}, "only to this machine"),
        ("localhost.invalid:1", {"token": READER}, "only to this machine"),
        ("https://localhost:1", {}, "HOST:PORT"),
        ("localhost:1", {"token": "two words"}, "one token"),
        ("localhost:1", {"token": ""}, "one token"),
        ("localhost:1", {"retry_timeout": -1}, "retry_timeout"),
        ("localhost:1", {"tls_cert": files / "client"}, "together"),
        ("localhost:1", {"tls_ca": files / "tokens"}, "no certificate"),
        ("localhost:1", {"tls_cert": files / "client", "tls_key": files / "server-key"}, "its unencrypted key"),
    ]:
        with pytest.raises(ValueError, match=fault):
            markovcast.Client(address, **options)
    for address in "LocalHost:1", "[::1]:1", "dns:///127.0.0.2:1":
        markovcast.Client(address, token=READER).close()


def test_a_server_never_reached_is_reported_at_once(connect, own_server, caplog):
    caplog.set_level("INFO", "markovcast")
    server = own_server()
    server.kill()
    client = connect(server.address, retry_timeout=1000)
    for call in client.list_assets, lambda: client.forecast(example()), lambda: next(client.watch("a")):
        with pytest.raises(Error, match="UNAVAILABLE"):
            call()
    assert "trying again" not in caplog.text


def test_both_clients_have_every_rpc():
    for module in asset_service_pb2, forecast_service_pb2:
        (service,) = module.DESCRIPTOR.services_by_name.values()
        for method in service.methods:
            name = re.sub("(?<=.)(?=[A-Z])", "_", method.name).lower()
            blocking, waiting = (getattr(kind, name) for kind in (markovcast.Client, markovcast.AsyncClient))
            assert list(inspect.signature(blocking).parameters) == list(inspect.signature(waiting).parameters)
