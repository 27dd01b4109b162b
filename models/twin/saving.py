"""What a twin keeps across a restart."""

from dataclasses import asdict, astuple
from math import isfinite
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from models.errors import InputError
from models.model import Model
from models.twin.balance import HEATER, SIZE
from models.twin.circuit import Circuit
from models.twin.diagnosis import Diagnosis
from models.twin.fault import Fault, SensorFault
from models.twin.holding import MOST_RECORDS, HoldingRecord
from models.twin.kalman import Kalman
from models.twin.loading import Loading
from models.twin.symptoms import KIND, Symptom

FORMAT = 1
_PAIRS = [(row, column) for row in range(SIZE) for column in range(row + 1)]

_Number = Annotated[float, Field(ge=-1e12, le=1e12)]
_Positive = Annotated[float, Field(gt=0, le=1e12)]
_Amount = Annotated[float, Field(ge=0, le=1e12)]
_Band = Annotated[int, Field(ge=-200, le=200)]


class Saved(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True, protected_namespaces=())

    format: Literal[1]
    model: tuple[_Positive, _Positive, _Amount, _Amount, _Number]
    mean: Annotated[list[_Number], Field(min_length=SIZE, max_length=SIZE)]
    covariance: Annotated[list[_Number], Field(min_length=len(_PAIRS), max_length=len(_PAIRS))]
    unrest: _Positive
    temperature: _Number | None
    reading: _Number | None
    stores: tuple[_Number, _Number, _Number]
    unsoaked: _Amount
    holds: Annotated[
        list[tuple[_Band, _Band, _Positive, _Positive, _Positive]], Field(max_length=MOST_RECORDS)
    ]
    faults: Annotated[list[tuple[Symptom, _Number, _Amount]], Field(max_length=2)]
    """With the rise and the age of each; a shelved one first."""
    loading: bool
    frozen: Symptom | None
    circuit: tuple[Symptom | None, _Positive, Annotated[float, Field(ge=0, le=1)] | None]
    lining: list[_Number] = Field(default=[])
    """`Lining.states`, under a model of the whole range."""

    @property
    def its_model(self) -> Model:
        return Model(*self.model)


def write(diagnosis: Diagnosis, circuit: Circuit, temperature: float | None) -> dict[str, Any]:
    balance, normal = diagnosis.balance, diagnosis.normal
    faults = [f for f in (diagnosis.shelved, diagnosis.episode) if isinstance(f, Fault)]
    return {
        "format": FORMAT,
        "model": list(astuple(diagnosis.scales.model)),
        "mean": normal.mean[:],
        "covariance": [normal.covariance[row * SIZE + column] for row, column in _PAIRS],
        "unrest": diagnosis.learner.watch.unrest,
        "temperature": temperature,
        "reading": diagnosis.sensor.last,
        "stores": balance.stores[:],
        "unsoaked": balance.unsoaked,
        "holds": [
            [*key, r.held, r.first, r.recent]
            for key, r in diagnosis.learner.holding.records.items()
        ],
        "faults": [[asdict(fault.symptom), fault.rise, fault.age] for fault in faults],
        "loading": isinstance(diagnosis.episode, Loading),
        "frozen": diagnosis.frozen and asdict(diagnosis.frozen),
        "circuit": [circuit.symptom and asdict(circuit.symptom), circuit.level, circuit.exponent],
    }


def read(document: object) -> Saved:
    try:
        saved = Saved.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the whole"
        raise InputError(f"the twin's saved state is unreadable: {where}: {first['msg']}") from None
    variances = [
        v for v, (row, column) in zip(saved.covariance, _PAIRS, strict=True) if row == column
    ]
    sizes = [symptom.size for symptom, _, _ in saved.faults]
    if (
        min(variances) < -1e-9
        or saved.mean[HEATER] <= 0
        or not all(map(isfinite, sizes))
        or 0 in sizes
    ):
        raise InputError("the twin's saved state is unreadable: its figures are not physical")
    return saved


def apply(saved: Saved, diagnosis: Diagnosis, circuit: Circuit) -> None:
    """Fill a new diagnosis. The weights belong to their model; the rest holds under any."""
    scales, balance = diagnosis.scales, diagnosis.balance
    circuit.symptom, circuit.level, circuit.exponent = saved.circuit
    diagnosis.learner.holding.records = {hold[:2]: HoldingRecord(*hold[2:]) for hold in saved.holds}
    balance.stores, balance.unsoaked = list(saved.stores), min(1.0, saved.unsoaked)
    if saved.frozen:
        diagnosis.frozen = saved.frozen
        diagnosis.sensor.resume_still(saved.reading, saved.frozen.age)
    if saved.its_model == scales.model:
        covariance = [0.0] * SIZE**2
        for value, (row, column) in zip(saved.covariance, _PAIRS, strict=True):
            covariance[row * SIZE + column] = covariance[column * SIZE + row] = value
        balance.belief, diagnosis.learner.watch.unrest = (
            Kalman(saved.mean, covariance),
            saved.unrest,
        )
    normal = balance.belief.copy()
    for symptom, rise, age in saved.faults:
        kind = SensorFault if KIND[symptom.sign] == "sensor_suspect" else Fault
        fault = kind(scales, normal, symptom, rise)
        fault.resume(age)
        diagnosis.open(fault)
    if saved.loading:
        diagnosis.excuse()
