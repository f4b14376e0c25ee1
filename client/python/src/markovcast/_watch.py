"""A subscription that outlives its connections."""

import threading
from collections.abc import AsyncGenerator
from dataclasses import dataclass

from grpc import StatusCode

from . import v1
from ._call import LONGEST_DELAY, Call
from ._errors import Error, faulty_stream
from ._transport import Stream, Transport

_HEARTBEAT_GRACE = 5.0
_DEFAULT_HEARTBEAT = 10.0


@dataclass(frozen=True)
class WatchEvent:
    """One thing that happened on a subscription. Exactly one field is set."""

    update: v1.Update | None = None
    """A whole update. Look at its `stale` and `failure` before its frames."""
    heartbeat: v1.Heartbeat | None = None
    """Shows that the stream is alive, and whether the last update is still current."""
    lost: Error | None = None
    """Why the stream broke. The client keeps trying, and no figure is current until the next update."""


async def watch(
    transport: Transport, request: v1.WatchRequest, timeout: float | None
) -> AsyncGenerator[WatchEvent, None]:
    with Call(transport, timeout) as call:
        mailbox = _Mailbox(transport)
        _reader = transport.spawn(_Subscription(call, request, mailbox).run())
        while True:
            yield await mailbox.take()


class _Mailbox:
    """Holds the newest update not yet taken, the newest other event since, and the end."""

    def __init__(self, transport: Transport) -> None:
        self._arrived = transport.signal()
        self._lock = threading.Lock()
        self._update: v1.Update | None = None
        self._after: WatchEvent | None = None
        self._end: Exception | None = None

    def post(self, news: v1.Update | WatchEvent | Exception) -> None:
        with self._lock:
            if isinstance(news, v1.Update):
                if self._update is not None:
                    news.skipped += self._update.skipped + 1
                self._update, self._after = news, None
            elif isinstance(news, WatchEvent):
                self._after = news
            else:
                self._end = news
            self._arrived.set()

    async def take(self) -> WatchEvent:
        while True:
            with self._lock:
                if self._update is not None:
                    update, self._update = self._update, None
                    return WatchEvent(update=update)
                if self._after is not None:
                    event, self._after = self._after, None
                    return event
                if self._end is not None:
                    raise self._end
                self._arrived.clear()
            await self._arrived.wait()


class _Subscription:
    """Reads as fast as messages come. Otherwise old updates would pile up where the server cannot replace them."""

    def __init__(self, call: Call, request: v1.WatchRequest, mailbox: _Mailbox) -> None:
        self._call, self._request, self._mailbox = call, request, mailbox
        self._began = False

    async def run(self) -> None:
        try:
            while True:
                try:
                    await self._receive()
                except Error as failure:
                    await self._recover(failure)
        except Exception as failure:
            self._mailbox.post(failure)
        finally:
            self._call.close()

    async def _recover(self, failure: Error) -> None:
        self._call.check()
        passing = (
            failure.code == StatusCode.UNAVAILABLE
            # The server may not yet have noticed that this client's earlier streams are gone.
            or failure.reason == "TOO_MANY_WATCHES"
            or (not failure.reason and failure.code in (StatusCode.INTERNAL, StatusCode.UNKNOWN))
        )
        if self._began and passing:
            self._mailbox.post(WatchEvent(lost=failure))
            if failure.reason != "REVISION_BEHIND" and self._call.transport.settings.retry_timeout > 0:
                return await self._call.pause(failure, 2 * LONGEST_DELAY)
        await self._call.recover(failure)

    async def _receive(self) -> None:
        """Reads one stream until it breaks."""
        heartbeat = self._request.heartbeat_seconds
        patience = _HEARTBEAT_GRACE + 2 * (heartbeat if 0 < heartbeat <= 3600 else _DEFAULT_HEARTBEAT)
        stream: Stream[v1.WatchResponse] = self._call.start("Watch", self._request)
        update = None
        while (response := await stream.read(patience)) is not None:
            self._began = True
            self._call.progressed()
            if response.HasField("heartbeat"):
                self._mailbox.post(WatchEvent(heartbeat=response.heartbeat))
            elif response.HasField("update"):
                if update is None:
                    update = response.update
                else:
                    update.MergeFrom(response.update)
            if response.complete and update is not None:
                self._accept(update)
                update = None
        raise Error(StatusCode.UNAVAILABLE, "the stream ended")

    def _accept(self, update: v1.Update) -> None:
        if update.revision < self._request.min_revision:
            raise faulty_stream(f"revision {update.revision} came after {self._request.min_revision}")
        if len(update.frames) != update.header.frame_count:
            raise faulty_stream(f"an update has {len(update.frames)} of {update.header.frame_count} frames")
        self._request.min_revision = update.revision
        self._mailbox.post(update)
