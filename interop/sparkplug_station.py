"""A station's edge node, on pysparkplug. Each line of standard input is an action for it.

Usage: sparkplug_station.py PORT [tripped]. Units 1 and 2 are devices, and unit 3 is a metric of
the node.
"""

import json
import os
import sys
import threading

import pysparkplug as psp


def connect_options(password: str, trust_file: str) -> dict[str, object]:
    return {
        "username": "markovcast",
        "password": password,
        "transport_config": psp.TLSConfig(ca_certs=trust_file),
        "client_options": psp.ClientOptions(reconnection_delay_min=1, reconnection_delay_max=1),
    }


def running_metric(unit: int, *, running: bool) -> psp.Metric:
    name = "Unit3/Running" if unit == 3 else "Running"
    now = psp.get_current_timestamp()
    return psp.Metric(now, name, psp.DataType.BOOLEAN, value=running, alias=unit)


class Station:
    def __init__(self, port: int, variants: list[str]) -> None:
        self.client = psp.Client(**connect_options(os.environ["PLANT_PASSWORD"], "plant.pem"))
        self.lock, self.rebirths = threading.RLock(), 0
        self.node = psp.EdgeNode("Station", "Plc", [running_metric(3, running=True)], self.client, self.command)
        for unit in (1, 2):
            self.revive(unit, running=unit != 1 or "tripped" not in variants)
        self.node.connect("127.0.0.1", port=port)

    def command(self, node: psp.EdgeNode, message: psp.Message) -> None:
        """Answer a request for a rebirth, which pysparkplug leaves to its user."""
        if not any(m.name == "Node Control/Rebirth" and m.value for m in message.payload.metrics):
            return
        with self.lock:
            self.rebirths += 1
            now = psp.get_current_timestamp()
            birth = psp.NBirth(now, node._seq, tuple(node.metrics.values()))
            self.publish(psp.MessageType.NBIRTH, None, birth)
            for name, device in node.devices.items():
                birth = psp.DBirth(now, node._seq, tuple(device.metrics.values()))
                self.publish(psp.MessageType.DBIRTH, name, birth)

    def publish(self, kind: psp.MessageType, device: str | None, payload: object) -> None:
        topic = psp.Topic(group_id="Station", message_type=kind, edge_node_id="Plc", device_id=device)
        self.client.publish(psp.Message(topic, payload, psp.QoS.AT_MOST_ONCE, retain=False))

    def set(self, unit: int, *, running: bool) -> None:
        metrics = [running_metric(unit, running=running)]
        if unit == 3:
            self.node.update(metrics)
        else:
            self.node.update_device(f"Unit{unit}", metrics)

    def set_by_alias(self, unit: int, *, running: bool) -> None:
        """Send a device's value with neither name nor type."""
        self.node.devices[f"Unit{unit}"].update([running_metric(unit, running=running)])
        now = psp.get_current_timestamp()
        metric = psp.Metric(now, None, psp.DataType.BOOLEAN, value=running, alias=unit)
        self.publish(psp.MessageType.DDATA, f"Unit{unit}", psp.DData(now, self.node._seq, (metric,)))

    def set_unheard(self, unit: int, *, running: bool) -> int:
        """Change a device as if its message were lost, and return that message's number."""
        self.node.devices[f"Unit{unit}"].update([running_metric(unit, running=running)])
        return int(self.node._seq)

    def bury(self, unit: int) -> None:
        self.node.deregister(f"Unit{unit}")

    def revive(self, unit: int, *, running: bool) -> None:
        self.node.register(psp.Device(f"Unit{unit}", [running_metric(unit, running=running)]))

    def ready(self) -> int:
        return self.rebirths


def main() -> None:
    station = Station(int(sys.argv[1]), sys.argv[2:])
    for line in sys.stdin:
        action, arguments = json.loads(line)
        with station.lock:
            print(json.dumps(getattr(station, action)(**arguments)), flush=True)


if __name__ == "__main__":
    main()
