import asyncio

import pytest
from pytest import approx
from support import fail

import markovcast
from markovcast import Error, v1

HOUR = 3_600_000_000
SETTINGS = v1.EstimateRequest(settings={"levels": {"rated": 10, "state_count": 2}})


def cycles(count):
    """Eight hours up and two down, a message for each cycle."""
    yield SETTINGS
    for i in range(count):
        yield v1.EstimateRequest(records=[{"unix_micros": [10 * i * HOUR, (10 * i + 8) * HOUR], "outputs": [10, 0]}])
    yield v1.EstimateRequest(records=[{"unix_micros": [10 * count * HOUR], "outputs": [10]}])


def rates(estimate):
    return {move.from_state: move.rate_per_hour for move in estimate.transitions}


def test_rates_are_counts_over_hours(client):
    estimate = client.estimate(cycles(20))
    assert rates(estimate) == approx({"full": 1 / 8, "failed": 1 / 2})
    assert client.analyze(estimate.study).availability == approx(0.8)

    whole = v1.EstimateRequest()
    for request in cycles(20):
        whole.MergeFrom(request)
    assert client.estimate(whole) == estimate


def test_an_asynchronous_source(server, loop):
    async def source():
        for request in cycles(3):
            await asyncio.sleep(0)
            yield request

    async def main():
        async with markovcast.AsyncClient(server.address) as client:
            return await client.estimate(source())

    assert rates(asyncio.run_coroutine_threadsafe(main(), loop).result()) == approx({"full": 1 / 8, "failed": 1 / 2})


def test_a_refusal_in_the_middle_of_sending_keeps_its_details(client):
    rows = v1.EstimateRequest(records=[{"unix_micros": range(20_000), "outputs": [1] * 20_000}])
    for _ in range(20):
        with pytest.raises(Error, match="INVALID_ARGUMENT") as caught:
            client.estimate(iter([v1.EstimateRequest(settings={"levels": {"rated": -1}}), *[rows] * 200]))
        assert "settings.levels.rated" in [violation.field for violation in caught.value.violations]


def test_a_failing_source_gives_no_model(client):
    def source():
        yield from cycles(3)
        raise OSError("the historian went away")

    with pytest.raises(OSError, match="historian"):
        client.estimate(source())
    with pytest.raises(TypeError, match="EstimateRequest"):
        client.estimate([SETTINGS, v1.Records()])


def test_only_what_can_start_again_is_retried(scripted):
    scripts = [fail(reason="OVERLOADED")], [v1.EstimateResponse(confidence=0.5)]
    client, requests = scripted(*scripts)
    assert client.estimate(list(cycles(2))).confidence == 0.5
    assert requests == [list(cycles(2))] * 2

    client, requests = scripted(*scripts)
    with pytest.raises(Error, match="UNAVAILABLE"):
        client.estimate(cycles(2))
    assert len(requests) == 1
