"""What the name of a variable or a column says about it."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from uwbjax.measured.content import Variable
from uwbjax.measured.hints import DELAY_UNITS, FREQUENCY_UNITS, parameter_name


def vocabulary(words: str) -> frozenset[str]:
    """The set of these words."""
    return frozenset(words.split())


def _words(**groups: str) -> dict[str, str]:
    return {word: meaning for meaning, words in groups.items() for word in words.split()}


_AXES = _words(
    frequency="f fs fr frq fvec faxis stimulus frecuencia frequence frequenza czestotliwosc",
    delay="tau taus toa tof lag lags retard retardo verzogerung laufzeit",
    time="t ts time times tvec taxis zeit temps tiempo",
)
_UNITS = {unit.lower(): unit for unit in FREQUENCY_UNITS | DELAY_UNITS} | _words(
    Hz="hertz",
    kHz="kilohertz",
    MHz="megahertz",
    GHz="gigahertz",
    s="sec secs second seconds",
    ms="msec millisecond milliseconds",
    us="usec microsecond microseconds",
    ns="nsec nanosecond nanoseconds",
    ps="psec picosecond picoseconds",
)
_ANGLES = _words(deg="deg degree degrees grad", rad="rad radian radians")
# In order of precedence: "magnitude in dB" is dB.
_PARTS = _words(
    phase="phase phases ph pha phas ang angle arg fase " + " ".join(_ANGLES),
    re="re real reel realteil inphase",
    im="im imag imaginary imaginar imaginarteil quadrature",
    db="db dbm dbw dbv dbfs log logmag logm mlog decibel decibels",
    power="power powers pwr pow pdp apdp mw watt watts leistung squared square sq sqr",
    magnitude="mag magn magnitude magnitudes abs linmag mlin modulus envelope betrag",
)
_RESPONSES = _words(
    frequency="ctf cfr tf transfer sdata sparam sparams csi spectrum transmission hf",
    delay="cir cirs ir impulse pdp apdp taps waveform waveforms profile ht",
    either="h response responses resp gain gains amp ampl amplitude amplitudes coefficient "
    "coefficients coeff coeffs alpha trace voltage volt volts loss pathloss attenuation",
)
_ROLES = _words(
    position="position positions pos location locations loc link site spot",
    record="record rec id run repeat repeats repetition rep snapshot realization realisation trial "
    "measurement meas file rx tx receiver transmitter antenna ant user ue scan capture timestamp "
    "date label scenario room sweep channel x y z",
    index="index idx n k no nr num number pnt point sample tap bin row unnamed path ray mpc",
)
_OTHER = vocabulary(
    "noise snr sinr rssi temp temperature humidity distance dist height swr vswr cal calib "
    "calibration ref reference thru through window mask std error err uncertainty aoa aod zoa zod "
    "doa dod azimuth elevation zenith theta phi doppler impedance portz spread rms bandwidth bw "
    "ifbw center centre carrier fc group cluster bounces comment comments note notes"
)
_FILLERS = vocabulary("part in of lin linear u value values")
_HALVES = vocabulary("x y z tx rx anchor tag")  # of a position
_PARAMETER = re.compile(
    r"(?:(?<![a-z])|(?<=re)|(?<=im)|(?<=db)|(?<=mag)|(?<=ang))"
    r"s(?:\s?[(\[](\d+),\s?(\d+)[)\]]|_?([1-9])[,_]?([1-9])(?!\d))"
)


@dataclass(frozen=True)
class Name:
    """What a name says. An empty field says nothing."""

    axis: str  # "frequency", "delay", or "time", which may also count snapshots
    unit: str  # of an axis
    part: str  # "re", "im", "magnitude", "db", "power" or "phase"
    angle: str  # "deg" or "rad"
    response: str  # the domain of a response, or "either"
    parameter: str  # such as "S21"
    role: str  # "position", "record" or "index": it labels rows
    is_other: bool  # it is some other quantity
    words: frozenset[str]
    stem: tuple[str, ...]  # the words that the parts of one response share

    @property
    def is_response(self) -> bool:
        """Whether it names a channel's response or a part of one."""
        return bool(self.part or self.response or self.parameter) and not self.is_other

    @property
    def is_position(self) -> bool:
        """Whether it labels positions. One coordinate, or one end of a link, does not."""
        return self.role == "position" and len(self.words) <= 2 and not self.words & _HALVES

    @property
    def is_known(self) -> bool:
        """Whether it says anything."""
        return bool(self.is_response or self.axis or self.role or self.is_other)


def name_of(variable: Variable) -> Name:
    """What a variable's name and unit say."""
    # Called as everywhere else, so that the name is found in the cache.
    return parse(variable.name, variable.unit) if variable.unit else parse(variable.name)


def leaf(name: str) -> str:
    """The last level of a name that is not a mere index."""
    return next((level for level in name.split("/")[::-1] if not level.isdigit()), name)


def is_unit(text: str) -> bool:
    """Whether `text` is nothing but a unit."""
    words = _tokens(text)
    return all(word in _UNITS or word in _ANGLES or word in ("db", "dbm", "u") for word in words)


@functools.lru_cache(maxsize=2**18)
def parse(name: str, unit: str = "") -> Name:
    """What `name` says, with the `unit` that a file may store beside it."""
    own = _tokens(f"{leaf(name)} {unit}")
    every = _tokens(f"{name} {unit}") if "/" in name else own
    words = frozenset(own)
    axis = _first(_AXES, own) or ("frequency" if any(w.startswith("freq") for w in own) else "")
    axis = "delay" if any(word.startswith("delay") for word in own) else axis
    units = [_UNITS[word] for word in own if word in _UNITS]
    in_hertz = [u for u in units if u in FREQUENCY_UNITS]
    if not axis and not any(word[0].isdigit() for word in own):  # "S21 at 4 GHz" is no axis
        axis = "frequency" if in_hertz else "delay" if {"ns", "ps"} & {*units} else ""
    axis = (
        "time" if axis == "frequency" and "stimulus" in words and units and not in_hertz else axis
    )
    fitting = in_hertz if axis == "frequency" else [u for u in units if u in DELAY_UNITS]
    part = _first(_PARTS, own)
    # A level that is only a part, as in H/real, takes its meaning from the levels above.
    context = every if all(word in _PARTS or word == "data" for word in own) else own
    response = _first(_RESPONSES, context)
    if response == "either" and (axis or re.match(r"H(?![a-z]{3})", leaf(name))):
        response = {"time": "delay", "": "frequency"}.get(axis, axis)
    is_bearing = "angle" in words and not words.isdisjoint(("arrival", "departure"))
    return Name(
        axis=axis,
        unit=fitting[-1] if axis and fitting else "",
        part=part,
        angle=_first(_ANGLES, own),
        response=response,
        parameter=next((word for word in every[::-1] if word[0] == "S"), ""),
        role=_first(_ROLES, own),
        is_other=is_bearing or not _OTHER.isdisjoint(every if part or response else own),
        words=words,
        stem=tuple(w for w in every if w not in _PARTS and w not in _FILLERS),
    )


def _first(meanings: dict[str, str], words: list[str]) -> str:
    found = {meanings[word] for word in words if word in meanings}
    if len(found) > 1:
        return next(meaning for meaning in meanings.values() if meaning in found)
    return found.pop() if found else ""


def _tokens(text: str) -> list[str]:
    """Lower-case words and numbers, but for an S-parameter, which becomes a word such as "S21"."""
    text = text.replace("µ", "u").replace("μ", "u").replace("°", " deg ").replace("τ", " tau ")
    text = re.sub(r"\|(.*)\|\s*(\^2|²|\*\*2)", r"\1 power", text)
    text = re.sub(r"\|(.*)\|", r"\1 abs", text)
    text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    text = re.sub(r"dB[mWV]?|[kKMGT]?Hz", lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"To[AF]|[ADZ]o[AD]", lambda word: word[0].upper(), text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    text = _PARAMETER.sub(
        lambda s: f" {parameter_name(*(int(port) for port in s.groups() if port))} ", text
    )
    text = re.sub(r"(?<=[a-z])(ghz|mhz|khz|real|imag)\b|(?<=\bh)(re|im)\b", r" \g<0>", text)
    return re.findall(r"S[\d_]+|[a-z]+|\d+", text)
