"""The active findings: one of each kind, from whichever check speaks most directly."""

from models.twin.circuit import Circuit
from models.twin.diagnosis import Diagnosis
from models.twin.fault import Fault
from models.twin.reports import AuxiliaryReadings, Finding, Kind
from models.twin.symptoms import KIND, Symptom
from models.twin.wording import RuledOut, Wording


class Board:
    __slots__ = ("_noise", "_symptoms", "_wording", "findings", "suspicious")

    def __init__(self, wording: Wording) -> None:
        self._wording = wording
        self._noise: Symptom | None = None
        self._symptoms: tuple[Symptom | None, ...] = ()
        self.findings: dict[Kind, Finding] = {}
        self.suspicious = False

    def update(self, diagnosis: Diagnosis, circuit: Circuit, clues: AuxiliaryReadings) -> None:
        sensor, episode, learner = diagnosis.sensor, diagnosis.episode, diagnosis.learner
        if not sensor.noisy:
            self._noise = None
        elif self._noise is None:
            self._noise = Symptom("noise", sensor.wild_for, sensor.wild, sensor.noise)
        symptoms = (
            circuit.symptom,
            diagnosis.frozen,
            episode.symptom if isinstance(episode, Fault) else None,
            diagnosis.shelved.symptom if diagnosis.shelved else None,
            self._noise,
        )
        self.suspicious = bool(any(symptoms) or episode or learner.inquiry or learner.uneasy)
        if symptoms == self._symptoms:
            return
        self._symptoms = symptoms
        ruled_out = RuledOut(clues.door is False, circuit.intact, clues.supply is not None)
        findings: dict[Kind, Finding] = {}
        for symptom in symptoms:
            if symptom and KIND[symptom.sign] not in findings:
                findings[KIND[symptom.sign]] = self._wording.finding(symptom, ruled_out)
        if "heating_failure" in findings:
            findings.pop("heat_loss", None)
        if findings != self.findings:
            self.findings = findings
