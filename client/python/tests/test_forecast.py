import asyncio
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx
from support import Scripted, eventually, example, fail, hang, reference, tell

import markovcast
from markovcast import Error, v1

SUMMARY = v1.ForecastResponse(summary={})


def header(count=3, fingerprint="a", **fields):
    return v1.ForecastResponse(header={"frame_count": count, "fingerprint": fingerprint, **fields})


def batch(*indices):
    return v1.ForecastResponse(batch={"frames": [{"index": index} for index in indices]})


def test_frames_match_the_reference(client):
    forecast = client.forecast(example())
    assert (forecast.header.frame_count, forecast.summary) == (101, None)
    frames = {frame.time_hours: frame for frame in forecast}
    assert list(frames) == list(range(101))
    assert forecast.summary is not None
    for row in reference("engine-from-full"):
        assert frames[row["time_hours"]].loss_of_load_probability == approx(row["lolp"], rel=1e-9, abs=0)
        assert frames[row["time_hours"]].expected_energy_not_supplied == approx(row["eens"], rel=1e-8, abs=0)


def test_analyze_matches_the_closed_form(client):
    states = [{"name": "up", "capacity": 1}, {"name": "down"}]
    moves = [
        {"from_state": "up", "to_state": "down", "mean_hours": 90},
        {"from_state": "down", "to_state": "up", "mean_hours": 10},
    ]
    system = {"components": [{"name": "pump", "states": states, "transitions": moves}]}
    for study in v1.ForecastRequest(system=system, max_frames_per_message=1), v1.AnalyzeRequest(system=system):
        analysis = client.analyze(study)
        assert (analysis.availability, analysis.mean_time_to_failure_hours) == approx((0.9, 90), rel=1e-9)


def test_errors_keep_their_details(client):
    study = example()
    study.system.components[0].states[1].capacity = -1
    for call in client.forecast, client.analyze:
        with pytest.raises(Error, match=r"INVALID_ARGUMENT: .*states\[1\]\.capacity") as caught:
            call(study)
        error = pickle.loads(pickle.dumps(caught.value))
        assert error.reason == "INVALID_REQUEST"
        assert [v.field for v in error.violations] == ["system.components[0].states[1].capacity"]

    for i in range(44):
        study.system.components[0].states.add(name=f"s{i}", capacity=-1)
    with pytest.raises(Error) as caught:
        client.forecast(study)
    assert len(caught.value.violations) + caught.value.omitted_violations == 45
    assert caught.value.omitted_violations > 0

    study = example()
    study.scenario.step_hours = 1e-7
    with pytest.raises(Error, match="RESOURCE_EXHAUSTED") as caught:
        client.forecast(study)
    assert (caught.value.reason, caught.value.metadata) == ("LIMIT_EXCEEDED", {"limit": "frames"})


def test_wrong_arguments_are_named(client):
    with pytest.raises(TypeError, match="load_study"):
        client.forecast("engine.yaml")
    with pytest.raises(ValueError, match="no asset"):
        client.analyze(v1.ForecastRequest(asset="a"))


def test_the_deepest_structure_can_be_sent(client, tmp_path):
    path = tmp_path / "deep.yaml"
    path.write_text(
        "system: {structure: " + "{sum: {parts: [" * 63 + "{sum: {components: [engine]}}" + "]}}" * 63 + "}"
    )
    study = markovcast.load_study(path)
    study.system.components.extend(example().system.components)
    study.scenario.CopyFrom(example().scenario)
    assert next(client.forecast(study)).expected_capacity == 288
    assert client.analyze(study).availability == approx(client.analyze(example()).availability, rel=1e-12)
    client.put_asset("deep", study)
    with pytest.raises(Error, match=r"DATA_LOSS: .*nested deeper"):
        client.get_asset("deep")


def test_a_forecast_outlives_its_server(connect, own_server, caplog):
    server, study = own_server(), example("rts79")
    study.scenario.demand.constant = 2850
    study.scenario.horizon_hours, study.scenario.step_hours = 300, 1
    study.output.capacity_distribution = True  # more bytes than the connection can buffer
    client = connect(server.address, channel_options={"grpc.http2.bdp_probe": 0})
    whole = [frame.loss_of_load_probability for frame in client.forecast(study)]
    caplog.set_level("INFO", "markovcast")
    forecast = client.forecast(study)
    frames = [next(forecast)]
    server.kill()
    server.start()
    frames += forecast
    assert "trying again" in caplog.text
    assert [frame.index for frame in frames] == list(range(301))
    assert [frame.loss_of_load_probability for frame in frames] == approx(whole, rel=1e-9, abs=0)
    assert not study.HasField("resume")


def test_resuming_names_the_next_frame_and_an_assets_start(scripted):
    start = header(start_time={"seconds": 7})
    client, requests = scripted(
        [fail(reason="OVERLOADED")],
        [start, batch(0), fail("INTERNAL")],
        [start, v1.ForecastResponse(), batch(1, 2), fail()],
        [start, SUMMARY, fail()],
    )
    assert [frame.index for frame in client.forecast(v1.ForecastRequest(asset="a"))] == [0, 1, 2]
    resumed = [(r.resume.frame_index, r.resume.fingerprint, r.scenario.start_time.seconds) for r in requests]
    assert resumed == [(0, "", 0), (0, "", 0), (1, "a", 7), (3, "a", 7)]


@pytest.mark.parametrize(
    ("scripts", "fault"),
    [
        ([[header(), batch(0, 1, 2)]], "without a summary"),
        ([[header(), batch(0), SUMMARY]], "after 1 of 3"),
        ([[header(), batch(0, 2)]], "frame 2 came in place of frame 1"),
        ([[header(), batch(0), batch(0)]], "frame 0 came in place of frame 1"),
        ([[header(), batch(0, 1, 2, 3)]], "frame 3"),
        ([[batch(0)]], "without a header"),
        ([[header(), batch(0), fail()], [batch(1, 2), SUMMARY]], "without a header"),
        ([[header(), batch(0), fail()], [header(fingerprint="b")]], "different forecast"),
    ],
)
def test_a_faulty_stream_is_data_loss(scripted, scripts, fault):
    client, _ = scripted(*scripts)
    with pytest.raises(Error, match=f"DATA_LOSS: .*{fault}"):
        list(client.forecast(example()))


def test_retries_end(scripted):
    client, _ = scripted([header(), fail(reason="SLOW_READER", retry_after=0.1)], retry_timeout=0.2)
    with pytest.raises(Error, match="UNAVAILABLE") as caught:
        list(client.forecast(example()))
    assert caught.value.retry_after == 0.1
    for step, options in (fail("INTERNAL", "INTERNAL"), {}), (fail(reason="OVERLOADED"), {"retry_timeout": 0}):
        client, requests = scripted([step], **options)
        with pytest.raises(Error):
            client.forecast(example())
        assert len(requests) == 1


@pytest.mark.parametrize("step", [hang, fail(reason="OVERLOADED")])
def test_a_timeout_covers_the_retries(scripted, step):
    client, _ = scripted([header(), step])
    with pytest.raises(Error, match="DEADLINE_EXCEEDED"):
        list(client.forecast(example(), timeout=0.3))


def test_a_closed_forecast_never_looks_whole(scripted):
    stopped = threading.Event()
    client, _ = scripted([tell(stopped), header(), batch(0, 1), hang])
    forecast = client.forecast(example())
    next(forecast)
    forecast.close()
    for _ in range(2):
        with pytest.raises(Error, match="CANCELLED"):
            next(forecast)
    assert stopped.wait(60)


def test_leaving_the_loop_stops_the_computation(scripted):
    stopped = threading.Event()
    client, _ = scripted([tell(stopped), header(), batch(0), hang])
    for _ in client.forecast(example()):
        break
    assert stopped.wait(60)


@pytest.mark.parametrize("method", ["forecast", "analyze"])
@pytest.mark.parametrize("step", [hang, fail(reason="OVERLOADED")])
def test_closing_the_client_ends_its_calls(scripted, method, step):
    client, requests = scripted([step], retry_timeout=1000)
    with ThreadPoolExecutor() as pool:
        call = pool.submit(getattr(client, method), example())
        eventually(lambda: requests)
        client.close()
        assert call.exception().code.name == "CANCELLED"
    with pytest.raises(Error, match="client was closed"):
        client.analyze(example())


def test_a_message_may_pass_four_mebibytes(scripted):
    client, _ = scripted([header(0, warnings=["x" * 5_000_000]), SUMMARY])
    assert len(client.forecast(example()).header.warnings[0]) == 5_000_000


def test_threads_share_a_client(client):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: len(list(client.forecast(example()))), range(8))) == [101] * 8


def test_a_cancelled_task_cancels_its_call(loop, cleanup):
    stopped = threading.Event()
    server = Scripted([tell(stopped), header(), hang])
    cleanup.callback(server.server.stop, None)

    async def main():
        async with markovcast.AsyncClient(server.address) as client, client.forecast(example()) as forecast:
            with pytest.raises(asyncio.TimeoutError):
                await asyncio.wait_for(anext(forecast), 0.05)
            assert await asyncio.to_thread(stopped.wait, 60)

    asyncio.run_coroutine_threadsafe(main(), loop).result()


def test_the_blocking_client_works_inside_an_event_loop_as_in_a_notebook(server, loop):
    async def cell():
        with markovcast.Client(server.address) as client:
            return len(list(client.forecast(example()))), len(next(client.backup())) > 0

    assert asyncio.run_coroutine_threadsafe(cell(), loop).result() == (101, True)
