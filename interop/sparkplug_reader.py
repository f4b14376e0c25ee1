"""Reads the bridge's Sparkplug node with pysparkplug, as a host application would."""

import threading

import pysparkplug as psp
from rig import Rig
from sparkplug_station import connect_options


class Reader:
    def __init__(self, rig: Rig) -> None:
        self.lock = threading.Lock()
        self.shown: dict[str, object] = {}
        self.messages: list[psp.Message] = []
        self.client = psp.Client(**connect_options(rig.password, str(rig.folder / "plant.pem")))
        for kind in (psp.MessageType.NBIRTH, psp.MessageType.NDATA, psp.MessageType.NDEATH):
            self.client.subscribe(self.topic(kind), psp.QoS.AT_LEAST_ONCE, self.receive)
        # pysparkplug cannot decode data without types until it has seen their birth.
        self.client._client.suppress_exceptions = True
        self.client.connect("127.0.0.1", port=rig.plant_port, callback=self.ask_for_birth)

    @staticmethod
    def topic(kind: psp.MessageType) -> psp.Topic:
        return psp.Topic(group_id="Station", message_type=kind, edge_node_id="Markovcast")

    def ask_for_birth(self, client: psp.Client) -> None:
        self.forget()
        now = psp.get_current_timestamp()
        metric = psp.Metric(now, "Node Control/Rebirth", psp.DataType.BOOLEAN, value=True)
        topic, command = self.topic(psp.MessageType.NCMD), psp.NCmd(now, (metric,))
        message = psp.Message(topic, command, psp.QoS.AT_MOST_ONCE, retain=False)
        client.publish(message, include_dtypes=True)

    def receive(self, _client: psp.Client, message: psp.Message) -> None:
        with self.lock:
            self.messages.append(message)
            if isinstance(message.payload, psp.NDeath):
                self.shown = {"dead": True}
                return
            if isinstance(message.payload, psp.NBirth):
                self.shown = {}
            self.shown |= {metric.name: metric.value for metric in message.payload.metrics}

    def forget(self) -> None:
        with self.lock:
            self.shown = {}

    def figures(self) -> dict[str, object]:
        with self.lock:
            return dict(self.shown)
