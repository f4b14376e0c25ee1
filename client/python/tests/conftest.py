import asyncio
import os
import threading
from contextlib import ExitStack

import pytest
from support import Driven, Scripted, Server

import markovcast

os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(scope="session")
def loop():
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    yield loop
    loop.call_soon_threadsafe(loop.stop)
    thread.join()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server")).start()
    yield server
    server.kill()


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def own_server(tmp_path_factory, cleanup):
    def start(*flags):
        server = Server(tmp_path_factory.mktemp("server"), *flags).start()
        cleanup.callback(server.kill)
        return server

    return start


@pytest.fixture(params=["blocking", "asyncio"])
def connect(request, loop, cleanup):
    def connect(address, **options):
        if request.param == "blocking":
            client = markovcast.Client(address, **options)
        else:
            client = Driven(markovcast.AsyncClient(address, **options), loop)
        cleanup.callback(client.close)
        return client

    return connect


@pytest.fixture
def client(connect, server):
    return connect(server.address)


@pytest.fixture
def scripted(connect, cleanup):
    """Returns a client of a scripted server, and the requests that it gets."""

    def start(*scripts, **options):
        server = Scripted(*scripts)
        cleanup.callback(server.server.stop, None)
        return connect(server.address, **options), server.requests

    return start
