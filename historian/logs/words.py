"""What columns are usually called."""

import re

# By role: the words that name it, and those that only hint at it.
_WORDS = {
    "time": (
        "time timestamp datetime date elapsed zeit uhrzeit zeitstempel datum temps heure tiempo "
        "hora fecha tempo tijd 时间 時間",
        "seconds secs sec minutes hours millis ms epoch unix ts utc runtime stamp clock",
    ),
    "temperature": (
        "temperature temp temperatur température temperatura temperatuur pv istwert 温度",
        "tc thermocouple actual measured measurement ist y",
    ),
    "input": (
        "duty input output mv op cv co pwm power heater heat heating leistung heizleistung "
        "stellgrad stellwert puissance potencia",
        "out u q relay ssr heizung",
    ),
    "setpoint": ("setpoint sp sv target sollwert soll consigne set", "ref reference"),
    "ambient": ("ambient room amb umgebung raumtemperatur", ""),
    "mode": ("mode", ""),
}
_KNOWN = {word for both in _WORDS.values() for words in both for word in words.split()}
_NOT_THE_FURNACE = {"cj", "cjc", "junction", "board", "cpu", "internal", "error", "deviation"}


def words_of(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    return re.findall(r"[^\W\d_]+", spaced)


def is_known(name: str) -> bool:
    return len(name) < 60 and (name in ("t", "T") or not _KNOWN.isdisjoint(words_of(name)))


def likeness(role: str, name: str, unit: str) -> float:
    """3 for the role's very name, 2 for one of its words, 1 for a hint, ½ at a pinch, else 0.

    `name` is without its unit.
    """
    listed = words_of(name)
    # In the middle of a name, two letters mean little: bOpOFL is no output.
    words = {word for word in listed if len(word) > 2 or word in (listed[0], listed[-1])}
    plain, hints = (set(each.split()) for each in _WORDS.get(role, (role, "")))
    if name.casefold() == role or (role, name.casefold()) == ("input", "duty"):
        return 3
    if not words.isdisjoint(_rivals(role)):
        return 0
    heat = unit in ("C", "F", "K")
    if role == "temperature" and not words.isdisjoint(_WORDS["setpoint"][1].split()):
        return 0.5 * (heat or bool(words & plain))  # a reference temperature is usually a setpoint
    if role == "temperature" and (heat or re.fullmatch(r"T\d*", name)):
        return 2
    if (role, heat) in (("input", True), ("time", True)) or (role, unit) == ("temperature", "%"):
        return 0
    if words & plain:
        return 2
    return int(
        bool(words & hints) or (role, unit) == ("input", "%") or (role, name) == ("time", "t")
    )


def _rivals(role: str) -> set[str]:
    """Words that make a column something else: "set temperature", "heater time"."""
    others = {
        "temperature": ("setpoint", "ambient"),
        "input": ("temperature", "setpoint", "time"),
        "setpoint": ("input",),
    }.get(role, ())
    rivals = {word for other in others for word in _WORDS[other][0].split()}
    return rivals | _NOT_THE_FURNACE if role in ("temperature", "setpoint") else rivals
