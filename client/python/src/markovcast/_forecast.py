"""A forecast's stream, checked and resumed."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from . import v1
from ._call import Call
from ._errors import Error, closed, faulty_stream
from ._table import Table
from ._transport import Stream

if TYPE_CHECKING:
    import pandas


class AsyncForecast:
    """A forecast being received: every frame once and in order, or an Error.

    It starts when it is awaited, entered or iterated. Closing it, or dropping it, stops the computation.
    """

    def __init__(self, call: Call, study: v1.ForecastRequest) -> None:
        self._call = call
        self._request = v1.ForecastRequest()
        self._request.CopyFrom(study)
        self._stream: Stream[v1.ForecastResponse] | None = None
        self._introduced = False  # whether the present stream has sent its header
        self._header: v1.ForecastHeader | None = None
        self._summary: v1.ForecastSummary | None = None
        self._frames: deque[v1.Frame] = deque()
        self._first = self._next = study.resume.frame_index
        self._failure: Error | None = None

    @property
    def header(self) -> v1.ForecastHeader:
        """What the frames hold, and how they are computed."""
        if self._header is None:
            raise RuntimeError("the forecast has not started; await it first")
        return self._header

    @property
    def summary(self) -> v1.ForecastSummary | None:
        """What is known only at the end. None until the iteration has ended without an error."""
        return self._summary

    def close(self) -> None:
        """Stops the forecast. Reading on raises an Error, so that a part cannot pass for the whole."""
        if self._summary is None:
            self._failure = self._failure or closed("forecast")
        self._call.close()

    def __del__(self) -> None:
        with suppress(RuntimeError):  # the event loop is closed
            self._call.close()

    def __await__(self) -> Generator[Any, None, AsyncForecast]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> AsyncForecast:
        while self._header is None:
            await self._receive()
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()

    def __aiter__(self) -> AsyncForecast:
        return self

    async def __anext__(self) -> v1.Frame:
        while self._failure or not self._frames:
            if self._summary is not None:
                raise StopAsyncIteration
            await self._receive()
        return self._frames.popleft()

    async def to_dataframe(self, *, all_columns: bool = False) -> pandas.DataFrame:
        """Reads the whole forecast into a table with the CSV's columns, and passes its warnings to `warnings`.

        `all_columns` adds the demand and the error achieved.
        """
        return (await self._tabulate(all_columns)).finish(self._summary)

    async def _tabulate(self, all_columns: bool) -> Table:
        await self
        if self._next - len(self._frames) != self._first:
            raise ValueError("frames have already been read from this forecast; ask for it again")
        table = Table(self.header, all_columns)
        async for frame in self:
            table.add(frame)
        return table

    async def _receive(self) -> None:
        if self._failure:
            raise self._failure
        try:
            await self._accept(await self._read())
        except BaseException as failure:
            # An interrupted read may have lost a message, so it ends the forecast too.
            if isinstance(failure, Error):
                self._failure = failure
            self.close()
            raise

    async def _read(self) -> v1.ForecastResponse | None:
        while True:
            try:
                if self._stream is None:
                    self._stream, self._introduced = self._call.start("Forecast", self._resumed()), False
                return await self._stream.read()
            except Error as failure:
                self._stream = None
                await self._call.recover(failure)

    def _resumed(self) -> v1.ForecastRequest:
        if self._header is not None:
            self._request.resume.CopyFrom(v1.Resume(frame_index=self._next, fingerprint=self._header.fingerprint))
            if self._request.asset and self._header.HasField("start_time"):
                self._request.scenario.start_time.CopyFrom(self._header.start_time)
        return self._request

    async def _accept(self, response: v1.ForecastResponse | None) -> None:
        """Checks that a message continues the forecast."""
        count = self._header.frame_count if self._header else 0
        if response is None:
            raise faulty_stream(f"it ended without a summary after {self._next} of {count} frames")
        part = response.WhichOneof("part")
        if part == "header":
            header = response.header
            first = self._header = self._header or header
            if (header.fingerprint, header.frame_count) != (first.fingerprint, first.frame_count):
                raise faulty_stream("it was resumed as a different forecast")
            self._introduced = self._call.transport.reached = True
        elif part is not None and not self._introduced:
            raise faulty_stream("it began without a header")
        elif part == "batch":
            for frame in response.batch.frames:
                if frame.index != self._next or self._next >= count:
                    raise faulty_stream(f"frame {frame.index} came in place of frame {self._next} of {count}")
                self._frames.append(frame)
                self._next += 1
                self._call.progressed()
        elif part == "summary":
            if self._next != count:
                raise faulty_stream(f"its summary came after {self._next} of {count} frames")
            # Reading the status lets the server record a success. The forecast is whole whatever it says.
            if self._stream is not None:
                with suppress(Error):
                    await self._stream.read()
            self._summary, self._failure = response.summary, None
            self.close()
