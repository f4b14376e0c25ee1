from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class LiveSettings(_message.Message):
    __slots__ = ("refresh_seconds", "stale_after_seconds", "clock_skew_seconds", "status_codes", "components", "alarms")
    class StatusCodesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class ComponentsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: SourceSettings
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[SourceSettings, _Mapping]] = ...) -> None: ...
    REFRESH_SECONDS_FIELD_NUMBER: _ClassVar[int]
    STALE_AFTER_SECONDS_FIELD_NUMBER: _ClassVar[int]
    CLOCK_SKEW_SECONDS_FIELD_NUMBER: _ClassVar[int]
    STATUS_CODES_FIELD_NUMBER: _ClassVar[int]
    COMPONENTS_FIELD_NUMBER: _ClassVar[int]
    ALARMS_FIELD_NUMBER: _ClassVar[int]
    refresh_seconds: float
    stale_after_seconds: float
    clock_skew_seconds: float
    status_codes: _containers.ScalarMap[str, str]
    components: _containers.MessageMap[str, SourceSettings]
    alarms: _containers.RepeatedCompositeFieldContainer[Alarm]
    def __init__(self, refresh_seconds: _Optional[float] = ..., stale_after_seconds: _Optional[float] = ..., clock_skew_seconds: _Optional[float] = ..., status_codes: _Optional[_Mapping[str, str]] = ..., components: _Optional[_Mapping[str, SourceSettings]] = ..., alarms: _Optional[_Iterable[_Union[Alarm, _Mapping]]] = ...) -> None: ...

class SourceSettings(_message.Message):
    __slots__ = ("stale_after_seconds", "status_codes")
    class StatusCodesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    STALE_AFTER_SECONDS_FIELD_NUMBER: _ClassVar[int]
    STATUS_CODES_FIELD_NUMBER: _ClassVar[int]
    stale_after_seconds: float
    status_codes: _containers.ScalarMap[str, str]
    def __init__(self, stale_after_seconds: _Optional[float] = ..., status_codes: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Alarm(_message.Message):
    __slots__ = ("name", "figure", "within_hours", "above", "below", "clear_at")
    NAME_FIELD_NUMBER: _ClassVar[int]
    FIGURE_FIELD_NUMBER: _ClassVar[int]
    WITHIN_HOURS_FIELD_NUMBER: _ClassVar[int]
    ABOVE_FIELD_NUMBER: _ClassVar[int]
    BELOW_FIELD_NUMBER: _ClassVar[int]
    CLEAR_AT_FIELD_NUMBER: _ClassVar[int]
    name: str
    figure: str
    within_hours: float
    above: float
    below: float
    clear_at: float
    def __init__(self, name: _Optional[str] = ..., figure: _Optional[str] = ..., within_hours: _Optional[float] = ..., above: _Optional[float] = ..., below: _Optional[float] = ..., clear_at: _Optional[float] = ...) -> None: ...
