from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class System(_message.Message):
    __slots__ = ("components", "structure", "capacity_unit", "crews", "common_causes", "sets", "definitions", "calendar_origin")
    class DefinitionsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    COMPONENTS_FIELD_NUMBER: _ClassVar[int]
    STRUCTURE_FIELD_NUMBER: _ClassVar[int]
    CAPACITY_UNIT_FIELD_NUMBER: _ClassVar[int]
    CREWS_FIELD_NUMBER: _ClassVar[int]
    COMMON_CAUSES_FIELD_NUMBER: _ClassVar[int]
    SETS_FIELD_NUMBER: _ClassVar[int]
    DEFINITIONS_FIELD_NUMBER: _ClassVar[int]
    CALENDAR_ORIGIN_FIELD_NUMBER: _ClassVar[int]
    components: _containers.RepeatedCompositeFieldContainer[Component]
    structure: Structure
    capacity_unit: str
    crews: _containers.RepeatedCompositeFieldContainer[Crew]
    common_causes: _containers.RepeatedCompositeFieldContainer[CommonCause]
    sets: _containers.RepeatedCompositeFieldContainer[StateSet]
    definitions: _containers.ScalarMap[str, str]
    calendar_origin: _timestamp_pb2.Timestamp
    def __init__(self, components: _Optional[_Iterable[_Union[Component, _Mapping]]] = ..., structure: _Optional[_Union[Structure, _Mapping]] = ..., capacity_unit: _Optional[str] = ..., crews: _Optional[_Iterable[_Union[Crew, _Mapping]]] = ..., common_causes: _Optional[_Iterable[_Union[CommonCause, _Mapping]]] = ..., sets: _Optional[_Iterable[_Union[StateSet, _Mapping]]] = ..., definitions: _Optional[_Mapping[str, str]] = ..., calendar_origin: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class Component(_message.Message):
    __slots__ = ("name", "count", "states", "transitions", "capacity_factor")
    NAME_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    TRANSITIONS_FIELD_NUMBER: _ClassVar[int]
    CAPACITY_FACTOR_FIELD_NUMBER: _ClassVar[int]
    name: str
    count: int
    states: _containers.RepeatedCompositeFieldContainer[State]
    transitions: _containers.RepeatedCompositeFieldContainer[Transition]
    capacity_factor: Profile
    def __init__(self, name: _Optional[str] = ..., count: _Optional[int] = ..., states: _Optional[_Iterable[_Union[State, _Mapping]]] = ..., transitions: _Optional[_Iterable[_Union[Transition, _Mapping]]] = ..., capacity_factor: _Optional[_Union[Profile, _Mapping]] = ...) -> None: ...

class State(_message.Message):
    __slots__ = ("name", "capacity", "capacity_factor")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CAPACITY_FIELD_NUMBER: _ClassVar[int]
    CAPACITY_FACTOR_FIELD_NUMBER: _ClassVar[int]
    name: str
    capacity: float
    capacity_factor: Profile
    def __init__(self, name: _Optional[str] = ..., capacity: _Optional[float] = ..., capacity_factor: _Optional[_Union[Profile, _Mapping]] = ...) -> None: ...

class Transition(_message.Message):
    __slots__ = ("from_state", "to_state", "rate_per_hour", "mean_hours", "rate_formula", "duration", "schedule", "branches", "when", "crew", "rate_factor", "clock", "resets")
    FROM_STATE_FIELD_NUMBER: _ClassVar[int]
    TO_STATE_FIELD_NUMBER: _ClassVar[int]
    RATE_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    MEAN_HOURS_FIELD_NUMBER: _ClassVar[int]
    RATE_FORMULA_FIELD_NUMBER: _ClassVar[int]
    DURATION_FIELD_NUMBER: _ClassVar[int]
    SCHEDULE_FIELD_NUMBER: _ClassVar[int]
    BRANCHES_FIELD_NUMBER: _ClassVar[int]
    WHEN_FIELD_NUMBER: _ClassVar[int]
    CREW_FIELD_NUMBER: _ClassVar[int]
    RATE_FACTOR_FIELD_NUMBER: _ClassVar[int]
    CLOCK_FIELD_NUMBER: _ClassVar[int]
    RESETS_FIELD_NUMBER: _ClassVar[int]
    from_state: str
    to_state: str
    rate_per_hour: float
    mean_hours: float
    rate_formula: str
    duration: Duration
    schedule: Schedule
    branches: _containers.RepeatedCompositeFieldContainer[Branch]
    when: str
    crew: str
    rate_factor: Profile
    clock: str
    resets: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, from_state: _Optional[str] = ..., to_state: _Optional[str] = ..., rate_per_hour: _Optional[float] = ..., mean_hours: _Optional[float] = ..., rate_formula: _Optional[str] = ..., duration: _Optional[_Union[Duration, _Mapping]] = ..., schedule: _Optional[_Union[Schedule, _Mapping]] = ..., branches: _Optional[_Iterable[_Union[Branch, _Mapping]]] = ..., when: _Optional[str] = ..., crew: _Optional[str] = ..., rate_factor: _Optional[_Union[Profile, _Mapping]] = ..., clock: _Optional[str] = ..., resets: _Optional[_Iterable[str]] = ...) -> None: ...

class Branch(_message.Message):
    __slots__ = ("to_state", "probability")
    TO_STATE_FIELD_NUMBER: _ClassVar[int]
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    to_state: str
    probability: float
    def __init__(self, to_state: _Optional[str] = ..., probability: _Optional[float] = ...) -> None: ...

class Duration(_message.Message):
    __slots__ = ("deterministic", "weibull", "lognormal", "gamma", "uniform", "phase_type")
    DETERMINISTIC_FIELD_NUMBER: _ClassVar[int]
    WEIBULL_FIELD_NUMBER: _ClassVar[int]
    LOGNORMAL_FIELD_NUMBER: _ClassVar[int]
    GAMMA_FIELD_NUMBER: _ClassVar[int]
    UNIFORM_FIELD_NUMBER: _ClassVar[int]
    PHASE_TYPE_FIELD_NUMBER: _ClassVar[int]
    deterministic: Deterministic
    weibull: Weibull
    lognormal: Lognormal
    gamma: Gamma
    uniform: Uniform
    phase_type: PhaseType
    def __init__(self, deterministic: _Optional[_Union[Deterministic, _Mapping]] = ..., weibull: _Optional[_Union[Weibull, _Mapping]] = ..., lognormal: _Optional[_Union[Lognormal, _Mapping]] = ..., gamma: _Optional[_Union[Gamma, _Mapping]] = ..., uniform: _Optional[_Union[Uniform, _Mapping]] = ..., phase_type: _Optional[_Union[PhaseType, _Mapping]] = ...) -> None: ...

class Deterministic(_message.Message):
    __slots__ = ("hours",)
    HOURS_FIELD_NUMBER: _ClassVar[int]
    hours: float
    def __init__(self, hours: _Optional[float] = ...) -> None: ...

class Weibull(_message.Message):
    __slots__ = ("shape", "scale_hours")
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    SCALE_HOURS_FIELD_NUMBER: _ClassVar[int]
    shape: float
    scale_hours: float
    def __init__(self, shape: _Optional[float] = ..., scale_hours: _Optional[float] = ...) -> None: ...

class Lognormal(_message.Message):
    __slots__ = ("mean_hours", "stddev_hours")
    MEAN_HOURS_FIELD_NUMBER: _ClassVar[int]
    STDDEV_HOURS_FIELD_NUMBER: _ClassVar[int]
    mean_hours: float
    stddev_hours: float
    def __init__(self, mean_hours: _Optional[float] = ..., stddev_hours: _Optional[float] = ...) -> None: ...

class Gamma(_message.Message):
    __slots__ = ("shape", "mean_hours")
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    MEAN_HOURS_FIELD_NUMBER: _ClassVar[int]
    shape: float
    mean_hours: float
    def __init__(self, shape: _Optional[float] = ..., mean_hours: _Optional[float] = ...) -> None: ...

class Uniform(_message.Message):
    __slots__ = ("min_hours", "max_hours")
    MIN_HOURS_FIELD_NUMBER: _ClassVar[int]
    MAX_HOURS_FIELD_NUMBER: _ClassVar[int]
    min_hours: float
    max_hours: float
    def __init__(self, min_hours: _Optional[float] = ..., max_hours: _Optional[float] = ...) -> None: ...

class PhaseType(_message.Message):
    __slots__ = ("initial", "rows")
    INITIAL_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    initial: _containers.RepeatedScalarFieldContainer[float]
    rows: _containers.RepeatedCompositeFieldContainer[PhaseRow]
    def __init__(self, initial: _Optional[_Iterable[float]] = ..., rows: _Optional[_Iterable[_Union[PhaseRow, _Mapping]]] = ...) -> None: ...

class PhaseRow(_message.Message):
    __slots__ = ("rates_per_hour",)
    RATES_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    rates_per_hour: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, rates_per_hour: _Optional[_Iterable[float]] = ...) -> None: ...

class Schedule(_message.Message):
    __slots__ = ("at_hours", "period_hours")
    AT_HOURS_FIELD_NUMBER: _ClassVar[int]
    PERIOD_HOURS_FIELD_NUMBER: _ClassVar[int]
    at_hours: _containers.RepeatedScalarFieldContainer[float]
    period_hours: float
    def __init__(self, at_hours: _Optional[_Iterable[float]] = ..., period_hours: _Optional[float] = ...) -> None: ...

class Profile(_message.Message):
    __slots__ = ("points", "linear", "period_hours")
    POINTS_FIELD_NUMBER: _ClassVar[int]
    LINEAR_FIELD_NUMBER: _ClassVar[int]
    PERIOD_HOURS_FIELD_NUMBER: _ClassVar[int]
    points: _containers.RepeatedCompositeFieldContainer[ProfilePoint]
    linear: bool
    period_hours: float
    def __init__(self, points: _Optional[_Iterable[_Union[ProfilePoint, _Mapping]]] = ..., linear: bool = ..., period_hours: _Optional[float] = ...) -> None: ...

class ProfilePoint(_message.Message):
    __slots__ = ("time_hours", "value")
    TIME_HOURS_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    time_hours: float
    value: float
    def __init__(self, time_hours: _Optional[float] = ..., value: _Optional[float] = ...) -> None: ...

class Structure(_message.Message):
    __slots__ = ("sum", "min", "max", "k_out_of_n", "series_speed", "failed_when", "freeze_when_failed")
    SUM_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    K_OUT_OF_N_FIELD_NUMBER: _ClassVar[int]
    SERIES_SPEED_FIELD_NUMBER: _ClassVar[int]
    FAILED_WHEN_FIELD_NUMBER: _ClassVar[int]
    FREEZE_WHEN_FAILED_FIELD_NUMBER: _ClassVar[int]
    sum: Inputs
    min: Inputs
    max: Inputs
    k_out_of_n: KOutOfN
    series_speed: Inputs
    failed_when: str
    freeze_when_failed: bool
    def __init__(self, sum: _Optional[_Union[Inputs, _Mapping]] = ..., min: _Optional[_Union[Inputs, _Mapping]] = ..., max: _Optional[_Union[Inputs, _Mapping]] = ..., k_out_of_n: _Optional[_Union[KOutOfN, _Mapping]] = ..., series_speed: _Optional[_Union[Inputs, _Mapping]] = ..., failed_when: _Optional[str] = ..., freeze_when_failed: bool = ...) -> None: ...

class Inputs(_message.Message):
    __slots__ = ("components", "parts")
    COMPONENTS_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    components: _containers.RepeatedScalarFieldContainer[str]
    parts: _containers.RepeatedCompositeFieldContainer[Structure]
    def __init__(self, components: _Optional[_Iterable[str]] = ..., parts: _Optional[_Iterable[_Union[Structure, _Mapping]]] = ...) -> None: ...

class KOutOfN(_message.Message):
    __slots__ = ("k", "components", "parts")
    K_FIELD_NUMBER: _ClassVar[int]
    COMPONENTS_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    k: int
    components: _containers.RepeatedScalarFieldContainer[str]
    parts: _containers.RepeatedCompositeFieldContainer[Structure]
    def __init__(self, k: _Optional[int] = ..., components: _Optional[_Iterable[str]] = ..., parts: _Optional[_Iterable[_Union[Structure, _Mapping]]] = ...) -> None: ...

class Crew(_message.Message):
    __slots__ = ("name", "size", "priority", "preemptive")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    PRIORITY_FIELD_NUMBER: _ClassVar[int]
    PREEMPTIVE_FIELD_NUMBER: _ClassVar[int]
    name: str
    size: int
    priority: _containers.RepeatedScalarFieldContainer[str]
    preemptive: bool
    def __init__(self, name: _Optional[str] = ..., size: _Optional[int] = ..., priority: _Optional[_Iterable[str]] = ..., preemptive: bool = ...) -> None: ...

class CommonCause(_message.Message):
    __slots__ = ("name", "components", "from_state", "to_state", "rate_per_hour", "beta", "when")
    NAME_FIELD_NUMBER: _ClassVar[int]
    COMPONENTS_FIELD_NUMBER: _ClassVar[int]
    FROM_STATE_FIELD_NUMBER: _ClassVar[int]
    TO_STATE_FIELD_NUMBER: _ClassVar[int]
    RATE_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    BETA_FIELD_NUMBER: _ClassVar[int]
    WHEN_FIELD_NUMBER: _ClassVar[int]
    name: str
    components: _containers.RepeatedScalarFieldContainer[str]
    from_state: str
    to_state: str
    rate_per_hour: float
    beta: float
    when: str
    def __init__(self, name: _Optional[str] = ..., components: _Optional[_Iterable[str]] = ..., from_state: _Optional[str] = ..., to_state: _Optional[str] = ..., rate_per_hour: _Optional[float] = ..., beta: _Optional[float] = ..., when: _Optional[str] = ...) -> None: ...

class StateSet(_message.Message):
    __slots__ = ("name", "when")
    NAME_FIELD_NUMBER: _ClassVar[int]
    WHEN_FIELD_NUMBER: _ClassVar[int]
    name: str
    when: str
    def __init__(self, name: _Optional[str] = ..., when: _Optional[str] = ...) -> None: ...
