"""The real server, a scripted one, and a blocking face for the asyncio client."""

import asyncio
import csv
import inspect
import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
from google.rpc import error_details_pb2, status_pb2

from markovcast import AsyncForecast, load_study, v1
from markovcast.v1 import asset_service_pb2, forecast_service_pb2

ROOT = Path(__file__).resolve().parents[3]
COMMAND = ROOT / "bin" / "markovcast"


def example(name="engine"):
    return load_study(ROOT / "examples" / f"{name}.yaml")


def reference(name):
    with open(ROOT / "testdata" / "reference" / f"{name}.csv") as file:
        return [{column: float(cell) for column, cell in row.items()} for row in csv.DictReader(file)]


def run(*words, check=True, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, encoding="utf-8", timeout=280, **options)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


class Server:
    """The server built from this checkout. It starts again at the same address."""

    def __init__(self, directory, *flags):
        self.directory, self.flags, self.address = directory, flags, "127.0.0.1:0"

    def start(self):
        assert COMMAND.exists(), "run make build"
        log = self.directory / "log"
        words = ["serve", "--listen", self.address, "--data-dir", self.directory / "data", "--log-format", "json"]
        with open(log, "w") as out:
            self.process = subprocess.Popen([COMMAND, *words, *self.flags], stderr=out)

        def listening():
            assert self.process.poll() is None, log.read_text()
            return [line for line in log.read_text().split("\n")[:-1] if '"msg":"listening"' in line]

        self.address = json.loads(eventually(listening)[0])["address"]
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()


class Scripted:
    """Answers the n-th call, of any method, with the n-th script, and later ones with the last.

    A script lists messages to send and functions to call with the context.
    """

    def __init__(self, *scripts):
        self.scripts, self.requests = scripts, []
        self.server = grpc.server(ThreadPoolExecutor(8))
        for module in asset_service_pb2, forecast_service_pb2:
            (service,) = module.DESCRIPTOR.services_by_name.values()
            handlers = {
                method.name: grpc.stream_stream_rpc_method_handler(
                    self.answer, getattr(v1, method.input_type.name).FromString, lambda m: m.SerializeToString()
                )
                for method in service.methods
            }
            self.server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(service.full_name, handlers)])
        self.address = f"127.0.0.1:{self.server.add_insecure_port('127.0.0.1:0')}"
        self.server.start()

    def answer(self, requests, context):
        received = list(requests)
        script = self.scripts[min(len(self.requests), len(self.scripts) - 1)]
        self.requests.append(received[0] if len(received) == 1 else received)
        for step in script:
            if callable(step):
                step(context)
            else:
                yield step


def fail(code="UNAVAILABLE", reason="", retry_after=0):
    status = status_pb2.Status(code=grpc.StatusCode[code].value[0], message="scripted")
    status.details.add().Pack(error_details_pb2.ErrorInfo(reason=reason, domain="markovcast"))
    status.details.add().Pack(error_details_pb2.RetryInfo(retry_delay={"nanos": int(retry_after * 1e9)}))

    def step(context):
        context.set_trailing_metadata([("grpc-status-details-bin", status.SerializeToString())])
        context.abort(grpc.StatusCode[code], "scripted")

    return step


def hang(context):
    eventually(lambda: not context.is_active())


def tell(stopped):
    """Sets an event when the call ends."""
    return lambda context: context.add_callback(stopped.set)


class Driven:
    """Makes an asyncio object block, so that one test serves both clients."""

    def __init__(self, target, loop):
        self.target, self.loop = target, loop

    def call(self, function, *args, **kwargs):
        async def on_loop():
            result = function(*args, **kwargs)
            return await result if inspect.isawaitable(result) else result

        result = asyncio.run_coroutine_threadsafe(on_loop(), self.loop).result()
        return Driven(result, self.loop) if inspect.isasyncgen(result) or isinstance(result, AsyncForecast) else result

    def __getattr__(self, name):
        value = getattr(self.target, "aclose" if name == "close" and inspect.isasyncgen(self.target) else name)
        return (lambda *args, **kwargs: self.call(value, *args, **kwargs)) if callable(value) else value

    def __iter__(self):
        return self

    def __next__(self):
        if (item := self.call(anext, self.target, None)) is None:
            raise StopIteration
        return item
