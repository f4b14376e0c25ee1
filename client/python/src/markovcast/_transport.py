"""All that differs between the blocking and the asyncio client.

Everything else is written once, as coroutines over a Transport. Those of BlockingTransport block
and never suspend, so `finish` runs any of them to its end with no event loop.
"""

import asyncio
import threading
from abc import ABC, abstractmethod
from collections.abc import AsyncIterable, AsyncIterator, Callable, Coroutine, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Generic, TypeVar, cast

import grpc

from ._errors import Error, closed, from_rpc, from_status, undecodable
from ._settings import Settings
from .v1.asset_service_pb2_grpc import AssetServiceStub
from .v1.forecast_service_pb2_grpc import ForecastServiceStub

T = TypeVar("T")


def finish(coroutine: Coroutine[Any, Any, T]) -> T:
    try:
        coroutine.send(None)
    except StopIteration as end:
        return cast(T, end.value)
    coroutine.close()
    raise TypeError("the blocking client cannot wait for asyncio; use AsyncClient")


def _silence() -> Error:
    return Error(grpc.StatusCode.UNAVAILABLE, "the server's heartbeats stopped")


class Signal(ABC):
    """A flag to wait for."""

    def __init__(self, event: threading.Event | asyncio.Event) -> None:
        self.set, self.clear, self.is_set = event.set, event.clear, event.is_set

    @abstractmethod
    async def wait(self, seconds: float | None = None) -> None: ...


class _BlockingSignal(Signal):
    def __init__(self) -> None:
        self._event = threading.Event()
        super().__init__(self._event)

    async def wait(self, seconds: float | None = None) -> None:
        self._event.wait(seconds)


class _AsyncSignal(Signal):
    def __init__(self) -> None:
        self._event = asyncio.Event()
        super().__init__(self._event)

    async def wait(self, seconds: float | None = None) -> None:
        with suppress(asyncio.TimeoutError):
            await asyncio.wait_for(self._event.wait(), seconds)


class Stream(ABC, Generic[T]):
    """A call under way. Its failures are raised as Error."""

    def __init__(self, call: Any) -> None:
        self._call = call
        self._cancelled = False

    @abstractmethod
    async def read(self, patience: float | None = None) -> T | None:
        """Returns the next message, or None at the end. Silence for `patience` seconds breaks the stream."""

    @abstractmethod
    async def result(self) -> T:
        """Returns the answer of a call that has one."""

    def cancel(self) -> None:
        self._cancelled = True
        with suppress(RuntimeError):  # the event loop is closed, and the call is over with it
            self._call.cancel()


class _BlockingStream(Stream[T]):
    async def read(self, patience: float | None = None) -> T | None:
        watchdog = None
        if patience is not None:
            watchdog = threading.Timer(patience, self._call.cancel)
            watchdog.daemon = True
            watchdog.start()
        try:
            return cast(T | None, next(self._call, None))
        except grpc.RpcError as failure:
            if watchdog and self._call.cancelled() and not self._cancelled:
                raise _silence() from None
            raise from_rpc(failure) from None
        finally:
            if watchdog:
                watchdog.cancel()

    async def result(self) -> T:
        try:
            return cast(T, self._call.result())
        except grpc.FutureCancelledError:
            raise closed("call") from None
        except grpc.RpcError as failure:
            raise from_rpc(failure) from None


class _AsyncStream(Stream[T]):
    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as failure:
            raise from_rpc(failure) from None
        except asyncio.CancelledError:
            # gRPC raises this for a cancelled call too, which must not pass for a cancelled task.
            if self._cancelled and not getattr(asyncio.current_task(), "cancelling", bool)():
                raise closed("call") from None
            raise

    async def read(self, patience: float | None = None) -> T | None:
        with self._translating():
            try:
                message = await asyncio.wait_for(self._call.read(), patience)
            except asyncio.TimeoutError:
                raise _silence() from None
        return None if message is grpc.aio.EOF else self._decoded(message)

    async def result(self) -> T:
        # A write that loses the race with the server's refusal replaces that status with INTERNAL
        # (github.com/grpc/grpc/issues/36066), so each status is noted as it is set.
        statuses: list[Error] = []

        def note(call: Any) -> None:
            statuses.append(from_status(*map(finish, (call.code(), call.details(), call.trailing_metadata()))))

        self._call.add_done_callback(note)
        try:
            with self._translating():
                return self._decoded(await self._call)
        except Error as failure:
            if failure.code == grpc.StatusCode.INTERNAL and not failure.reason:
                raise next((s for s in statuses if s.code != grpc.StatusCode.OK), failure) from None
            raise

    def _decoded(self, message: T | None) -> T:
        """gRPC gives None for what it could not decode, which must not pass for the end of a stream."""
        if message is None:
            raise undecodable()
        return message


class Transport(ABC):
    """A connection, and the means to wait and to work in the background."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.reached = False
        """Set once the server has answered. Until then a failed connection is more likely a wrong address."""
        self.closed = False
        self.on_close: set[Callable[[], None]] = set()
        self._channel: Any = None
        self._methods: dict[str, Any] = {}
        self._lock = threading.RLock()

    def _method(self, name: str, library: Any) -> Any:
        """Connects on first use, since an asyncio channel belongs to the loop that is running when it is made."""
        if self.closed:
            raise closed("client")
        if self._channel is None:
            s = self.settings
            if s.credentials is None:
                self._channel = library.insecure_channel(s.address, s.options)
            else:
                self._channel = library.secure_channel(s.address, s.credentials, s.options)
            self._methods = vars(ForecastServiceStub(self._channel)) | vars(AssetServiceStub(self._channel))
        return self._methods[name]

    def _end_calls(self) -> None:
        with self._lock:
            self.closed = True
        for end in self.on_close.copy():
            end()

    @abstractmethod
    def start(self, method: str, request: object, timeout: float | None) -> Stream[Any]: ...

    @abstractmethod
    def feed(self, requests: AsyncIterator[T]) -> Iterable[T] | AsyncIterable[T]:
        """Returns a stream of requests in the form that `start` takes."""

    @abstractmethod
    def signal(self) -> Signal: ...

    @abstractmethod
    def spawn(self, work: Coroutine[Any, Any, None]) -> object:
        """Runs work in the background, for at least as long as the result is kept."""

    @abstractmethod
    async def close(self) -> None: ...


class BlockingTransport(Transport):
    def start(self, method: str, request: object, timeout: float | None) -> Stream[Any]:
        with self._lock:
            stub = self._method(method, grpc)
            begin = getattr(stub, "future", stub)
            return _BlockingStream(begin(request, timeout=timeout, metadata=self.settings.metadata))

    def feed(self, requests: AsyncIterator[T]) -> Iterator[T]:
        async def take() -> T | None:
            return await anext(requests, None)

        while (request := finish(take())) is not None:
            yield request

    def signal(self) -> Signal:
        return _BlockingSignal()

    def spawn(self, work: Coroutine[Any, Any, None]) -> object:
        thread = threading.Thread(target=finish, args=(work,), name="markovcast-watch", daemon=True)
        thread.start()
        return thread

    async def close(self) -> None:
        self._end_calls()
        if self._channel is not None:
            self._channel.close()


class AsyncTransport(Transport):
    def start(self, method: str, request: object, timeout: float | None) -> Stream[Any]:
        return _AsyncStream(self._method(method, grpc.aio)(request, timeout=timeout, metadata=self.settings.metadata))

    def feed(self, requests: AsyncIterator[T]) -> AsyncIterator[T]:
        return requests

    def signal(self) -> Signal:
        return _AsyncSignal()

    def spawn(self, work: Coroutine[Any, Any, None]) -> object:
        return asyncio.create_task(work)

    async def close(self) -> None:
        self._end_calls()
        if self._channel is not None:
            await self._channel.close()
