"""The blocking client: the asyncio client's methods, run over a transport that never suspends."""

from __future__ import annotations

import functools
from collections.abc import AsyncGenerator, Awaitable, Callable, Generator
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar, cast

from . import v1
from ._client import AsyncClient, Connected
from ._forecast import AsyncForecast
from ._transport import BlockingTransport, finish

if TYPE_CHECKING:
    import pandas

P = ParamSpec("P")
T = TypeVar("T")


def _wait(awaitable: Awaitable[T]) -> T:
    async def run() -> T:
        return await awaitable

    return finish(run())


def _returning(method: Callable[Concatenate[Any, P], Awaitable[T]]) -> Callable[Concatenate[Client, P], T]:
    @functools.wraps(method)
    def call(self: Client, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return _wait(method(self, *args, **kwargs))

    return call


def _yielding(
    method: Callable[Concatenate[Any, P], AsyncGenerator[T, None]],
) -> Callable[Concatenate[Client, P], Generator[T, None, None]]:
    @functools.wraps(method)
    def call(self: Client, /, *args: P.args, **kwargs: P.kwargs) -> Generator[T, None, None]:
        items = method(self, *args, **kwargs)
        try:
            while True:
                yield _wait(anext(items))
        except StopAsyncIteration:
            return
        finally:
            _wait(items.aclose())

    return call


class Forecast:
    """A forecast being received: every frame once and in order, or an Error.

    Closing it, or dropping it, stops the computation. Only `close` may be called from another thread.
    """

    def __init__(self, forecast: AsyncForecast) -> None:
        self._forecast = _wait(forecast)

    @property
    def header(self) -> v1.ForecastHeader:
        """What the frames hold, and how they are computed."""
        return self._forecast.header

    @property
    def summary(self) -> v1.ForecastSummary | None:
        """What is known only at the end. None until the iteration has ended without an error."""
        return self._forecast.summary

    def close(self) -> None:
        """Stops the forecast. Reading on raises an Error, so that a part cannot pass for the whole."""
        self._forecast.close()

    def __enter__(self) -> Forecast:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Forecast:
        return self

    def __next__(self) -> v1.Frame:
        try:
            return finish(self._forecast.__anext__())
        except StopAsyncIteration:
            raise StopIteration from None

    def to_dataframe(self, *, all_columns: bool = False) -> pandas.DataFrame:
        """Reads the whole forecast into a table with the CSV's columns, and passes its warnings to `warnings`.

        `all_columns` adds the demand and the error achieved.
        """
        return finish(self._forecast._tabulate(all_columns)).finish(self.summary)


class Client(Connected):
    """A connection to a server, which threads may share.

    A failed call raises Error. A `timeout` is in seconds and covers the whole call, retries included.
    """

    _transport_type = BlockingTransport

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def forecast(self, study: v1.ForecastRequest, *, timeout: float | None = None) -> Forecast:
        """Starts a forecast and waits for its header, so a bad study fails here. The result yields the frames."""
        return Forecast(AsyncClient.forecast(cast(AsyncClient, self), study, timeout=timeout))

    close = _returning(AsyncClient.close)
    analyze = _returning(AsyncClient.analyze)
    estimate = _returning(AsyncClient.estimate)
    put_asset = _returning(AsyncClient.put_asset)
    get_asset = _returning(AsyncClient.get_asset)
    list_assets = _returning(AsyncClient.list_assets)
    delete_asset = _returning(AsyncClient.delete_asset)
    put_demand = _returning(AsyncClient.put_demand)
    report = _returning(AsyncClient.report)
    watch = _yielding(AsyncClient.watch)
    history = _yielding(AsyncClient.history)
    backup = _yielding(AsyncClient.backup)
