import demo
import pysparkplug as psp
import pytest
from expected import (
    assert_refused,
    restart_server_around_a_trip,
    trip_and_restore,
    wait_fresh,
    wait_not_fresh,
    wait_server_stale,
    wait_until_shown,
)
from rig import wait_for
from sparkplug_reader import Reader


@pytest.fixture
def reader(rig):
    rig.broker = rig.start_broker()
    reader = Reader(rig)
    yield reader
    reader.client.disconnect()


def wait_dead(reader):
    wait_until_shown(reader.figures, "the bridge's death", lambda shown: "dead" in shown)


def test_a_trip_comes_back_across_restarts_of_each_party(rig, reader):
    figures = reader.figures
    station, bridge = rig.start_station("sparkplug"), rig.start_bridge(rig.example("sparkplug"))
    trip_and_restore(station, figures, 1)

    restart_server_around_a_trip(rig.server, station, figures)

    bridge.kill()
    wait_dead(reader)
    station.ask("set", unit=3, running=False)
    bridge.start()
    wait_fresh(figures, 3)

    station.kill()
    wait_not_fresh(figures)
    wait_server_stale(rig)
    station.start("tripped")
    trip_and_restore(station, figures, 2, 1)

    rig.broker.kill()
    wait_server_stale(rig)
    reader.forget()
    rig.broker.start()
    trip_and_restore(station, figures, 3, 1)

    late = Reader(rig)
    wait_fresh(late.figures, 1)
    late.client.disconnect()

    assert bridge.stop() == 0
    wait_dead(reader)
    wait_server_stale(rig)
    birth = [m.payload for m in reader.messages if isinstance(m.payload, psp.NBirth)][-1]
    count = next(metric.value for metric in birth.metrics if metric.name == "bdSeq")
    assert birth.seq == 0
    assert reader.messages[-1].payload.bd_seq_metric.value == count > 0


def test_aliases_gaps_and_dead_devices(rig, reader):
    figures = reader.figures
    station = rig.start_station("sparkplug")
    rig.start_bridge(rig.example("sparkplug"))
    wait_fresh(figures)

    station.ask("set_by_alias", unit=2, running=False)
    wait_fresh(figures, 2)

    rebirths = station.ask("ready")
    station.ask("set_unheard", unit=1, running=False)
    station.ask("set", unit=3, running=False)
    wait_fresh(figures, 1, 2, 3)
    assert station.ask("ready") > rebirths

    station.ask("bury", unit=2)
    wait_not_fresh(figures)
    wait_server_stale(rig)
    station.ask("revive", unit=2, running=True)
    wait_fresh(figures, 1, 3)

    expected = None
    for payload in [message.payload for message in reader.messages]:
        assert payload.seq == (0 if isinstance(payload, psp.NBirth) else expected)
        expected = (payload.seq + 1) % 256


def test_what_does_not_suit_is_named(rig, reader):
    rig.start_station("sparkplug")
    result = rig.run("bridge", rig.example("sparkplug"), "--check")
    assert result.returncode == 0, result.stderr
    assert "unit[3] (tag Unit3/Running): running" in result.stdout
    assert not reader.messages

    mistakes = [
        ("asset: station", "asset: other", 'the server has no asset "other"'),
        ("hours: 4,", "hours: 4.5,", "no frame stands at 4.5 hours"),
    ]
    assert_refused(rig, "sparkplug", mistakes)

    bridge = rig.start_bridge(rig.example("sparkplug", ("Unit3/Running", "Unit9/Running")))
    named = 'tag=Unit9/Running reason="the birth of its source has no metric of that name"'
    wait_for("the metric to be named", lambda: named in bridge.log.read_text())


def test_the_demonstration(capsys):
    demo.main()
    alarms = [line.split()[-1] for line in capsys.readouterr().out.splitlines()]
    assert alarms == ["alarm", "clear", "RAISED", "clear"] * 2
