"""Sending an estimate's records."""

from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator

from . import v1
from ._call import Call
from ._errors import Error, require
from ._transport import Stream

Requests = Iterable[v1.EstimateRequest] | AsyncIterable[v1.EstimateRequest]


class _Attempt:
    def __init__(self, call: Call, requests: Requests) -> None:
        self._call, self._requests = call, requests
        self._source_failure: Exception | None = None

    async def run(self) -> v1.EstimateResponse:
        stream: Stream[v1.EstimateResponse] = self._call.start("Estimate", self._call.transport.feed(self._guarded()))
        try:
            return await stream.result()
        finally:
            if self._source_failure is not None:
                raise self._source_failure from None

    async def _guarded(self) -> AsyncIterator[v1.EstimateRequest]:
        """gRPC would only log what the source raises."""
        try:
            async for request in _each(self._requests):
                require(request, v1.EstimateRequest, "each request")
                yield request
        except Exception as failure:
            self._source_failure = failure
            self._call.close()


async def _each(requests: Requests) -> AsyncIterator[v1.EstimateRequest]:
    if isinstance(requests, AsyncIterable):
        async for request in requests:
            yield request
    else:
        for request in requests:
            yield request


async def estimate(call: Call, requests: Requests) -> v1.EstimateResponse:
    while True:
        try:
            return await _Attempt(call, requests).run()
        except Error as failure:
            # A second pass over an iterator would fit the model to the rest of the records.
            if isinstance(requests, Iterator | AsyncIterator) or call.is_closed():
                raise
            await call.recover(failure)
