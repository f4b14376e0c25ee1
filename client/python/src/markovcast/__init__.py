"""The client of Markovcast. The API's messages are in `markovcast.v1`.

with markovcast.Client("127.0.0.1:50051") as client:
    for frame in client.forecast(markovcast.load_study("plant.yaml")):
        print(frame.time_hours, frame.loss_of_load_probability)
"""

from . import v1
from ._blocking import Client, Forecast
from ._client import AsyncClient
from ._errors import Error, StudyError, Violation
from ._forecast import AsyncForecast
from ._plot import plot
from ._study import load_study
from ._table import to_dataframe
from ._watch import WatchEvent

__all__ = [
    "AsyncClient",
    "AsyncForecast",
    "Client",
    "Error",
    "Forecast",
    "StudyError",
    "Violation",
    "WatchEvent",
    "load_study",
    "plot",
    "to_dataframe",
    "v1",
]
