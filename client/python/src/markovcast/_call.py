"""One call and its attempts: the deadline, the pauses between attempts, and the end."""

import logging
import math
import random
import re
import time
from collections.abc import AsyncGenerator
from typing import Any

from grpc import StatusCode

from ._errors import Error, closed
from ._transport import Stream, Transport

FIRST_DELAY = 0.05
LONGEST_DELAY = 3.0

# gRPC tells a connection that was never made from one that broke only in words. Were these to
# change, a wrong address would be reported after the retry timeout instead of at once.
_NEVER_CONNECTED = re.compile("failed to connect|resol(ution|ving)|empty address list", re.IGNORECASE)

_log = logging.getLogger("markovcast")


class Call:
    def __init__(self, transport: Transport, timeout: float | None) -> None:
        if timeout is not None and math.isnan(timeout):
            raise ValueError("timeout must be a number of seconds, or None")
        self.transport = transport
        self.retried = False
        self._deadline = math.inf if timeout is None else time.monotonic() + timeout
        self._ended = transport.signal()
        self._stream: Stream[Any] | None = None
        self._failing_since: float | None = None
        self._delay = 0.0
        transport.on_close.add(self.close)

    def __enter__(self) -> "Call":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._ended.set()
        self.transport.on_close.discard(self.close)
        self._drop()

    def is_closed(self) -> bool:
        return self._ended.is_set()

    def _drop(self) -> None:
        if self._stream is not None:
            self._stream.cancel()

    def check(self) -> None:
        """Raises if the call is closed or out of time."""
        if self.is_closed():
            raise closed("client" if self.transport.closed else "call")
        if time.monotonic() >= self._deadline:
            raise Error(StatusCode.DEADLINE_EXCEEDED, "the call did not end within its timeout")

    def start(self, method: str, request: object) -> Stream[Any]:
        """Begins an attempt."""
        self.check()
        left = self._deadline - time.monotonic()
        self._stream = self.transport.start(method, request, left if left < 1e9 else None)  # gRPC overflows
        if self.is_closed():  # by another thread, which did not see this stream
            self._drop()
        return self._stream

    def progressed(self) -> None:
        """Gives the call its full patience again."""
        self.transport.reached, self._failing_since, self._delay = True, None, 0.0

    async def recover(self, failure: Error) -> None:
        """Sleeps if the call should be tried again, and else raises."""
        if self.is_closed():
            self.check()
        # gRPC reports a stream that a proxy reset as INTERNAL; the server's own faults have a reason.
        broken = failure.code == StatusCode.UNAVAILABLE or (failure.code == StatusCode.INTERNAL and not failure.reason)
        if failure.reason or (broken and not _NEVER_CONNECTED.search(failure.message)):
            self.transport.reached = True
        if self._failing_since is None:
            self._failing_since = time.monotonic()
        patience = self.transport.settings.retry_timeout
        if not broken or not self.transport.reached or time.monotonic() - self._failing_since >= patience:
            raise failure
        await self.pause(failure, patience)

    async def pause(self, failure: Error, longest: float) -> None:
        """Sleeps for longer after each failure in a row."""
        self._drop()
        self.retried = True
        self._delay = min(max(2 * self._delay, FIRST_DELAY), LONGEST_DELAY)
        # Clients shed together must not return together, even if their programs seed `random` alike.
        seconds = min(max(self._delay, failure.retry_after) * random.SystemRandom().uniform(1, 1.5), longest)
        _log.info("%s: %r; trying again in %.2f s", failure.code.name, failure.message, seconds)
        await self._ended.wait(max(0, min(seconds, self._deadline - time.monotonic())))
        self.check()

    async def unary(self, method: str, request: object) -> Any:
        while True:
            try:
                response = await self.start(method, request).result()
            except Error as failure:
                await self.recover(failure)
            else:
                self.progressed()
                return response


async def read_all(
    transport: Transport, method: str, request: object, timeout: float | None
) -> AsyncGenerator[Any, None]:
    """Yields a stream's messages. It cannot be resumed, so it is retried only until the first."""
    with Call(transport, timeout) as call:
        while True:
            try:
                stream = call.start(method, request)
                message = await stream.read()
                break
            except Error as failure:
                await call.recover(failure)
        call.progressed()
        while message is not None:
            yield message
            message = await stream.read()
