"""What is measured, and on which axes."""

from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, PlainValidator

from polariton2d.model import base, units
from polariton2d.model.axes import AngleAxis, Axis, DelayAxis, FrequencyAxis
from polariton2d.model.base import Model

Kind = Literal["linear", "pump-probe", "1q", "2q", "delays"]
Pathway = Literal["gsb_se", "esa", "dqc", "eid"]
PATHWAYS: tuple[Pathway, ...] = get_args(Pathway)
QUANTITIES = ("delta_t_over_t", "delta_r_over_r", "delta_a")
ORDERS = (3, 5, 7, 9)
Temperature = Annotated[float, BeforeValidator(base.quantity(units.TEMPERATURE, least=0))]
Tolerance = Annotated[base.Number, Field(ge=1e-10, le=0.1)]

AXES: dict[str, tuple[str, ...]] = {
    "linear": ("angle", "omega3"),
    "pump-probe": ("waiting_time", "omega3"),
    "1q": ("waiting_time", "omega1", "omega3"),
    "2q": ("tau", "omega2", "omega3"),
    "delays": ("tau", "waiting_time", "omega3"),
}
"""The dimensions of each kind's result. `angle` is one only where it is given."""
_OPTIONS = {
    "linear": (),
    "pump-probe": ("order", "pathways", "detection", "quantity"),
    "1q": ("order", "pathways", "convention", "detection", "quantity"),
    "2q": ("order", "pathways", "convention", "detection", "quantity"),
    "delays": ("order", "pathways", "detection", "quantity"),
}
KEYS = {kind: ("kind", *AXES[kind], *_OPTIONS[kind], "temperature", "tolerance") for kind in AXES}
"""The keys that each kind uses."""
_MAIN_SIGNALS = {"linear": "transmission", "1q": "absorptive", "2q": "double_quantum", "delays": "nonrephasing"}


def _order(value: Any) -> int | str:
    if isinstance(value, str) and value == "all":
        return value
    if isinstance(value, Real) and value in ORDERS:
        return int(float(value))
    raise ValueError(f'must be one of {", ".join(map(str, ORDERS))} or "all"')


def _one_of(choices: tuple[str, ...]) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"must be one of {', '.join(choices)}")
        return value

    return parse


def _pathways(value: Any) -> tuple[str, ...]:
    return () if base.is_list(value) and not len(value) else base.one_or_more(_one_of(PATHWAYS))(value)


class Experiment(Model):
    """The kind of spectrum and its axes. A frequency axis that is left out covers the resonances."""

    kind: Kind = Field(description="Which spectrum to compute.")
    angle: AngleAxis | None = Field(default=None, description="Angles of an angle-resolved linear spectrum.")
    tau: DelayAxis | None = Field(default=None, description="τ, from pulse 1 to pulse 2. Default 0.")
    waiting_time: DelayAxis | None = Field(default=None, description="T, from pulse 2 to the probe. Default 0.")
    omega1: FrequencyAxis | None = Field(default=None, description="Excitation (pump) frequencies.")
    omega2: FrequencyAxis | None = Field(default=None, description="Double-quantum frequencies.")
    omega3: FrequencyAxis | None = Field(default=None, description="Detection (probe) frequencies.")
    order: Annotated[int | str, PlainValidator(_order)] = Field(
        default=3, description='3, or "all" for the full equations. Pump-probe also takes 5, 7 and 9.'
    )
    pathways: Annotated[tuple[str, ...], BeforeValidator(_pathways)] | None = Field(
        default=None,
        description="Third-order source terms to keep, of gsb_se, esa, dqc and eid. Default: all. "
        "With `[]` only the `changes` give a signal, and the pump may be far from any resonance.",
    )
    convention: Literal["lab", "folded"] = Field(
        default="lab", description='"folded" transforms the real signal, which mirrors it about the carrier.'
    )
    detection: Literal["transmission", "reflection", "absorption"] = Field(
        default="transmission", description="Which differential signal is the main one. Pump-probe holds all three."
    )
    quantity: Annotated[tuple[str, ...], BeforeValidator(base.one_or_more(_one_of(QUANTITIES)))] | None = Field(
        default=None,
        description='Adds the main signal over the unpumped light: "delta_t_over_t", in reflection "delta_r_over_r", '
        'or "delta_a" in mOD. A list adds several.',
    )
    temperature: Temperature = Field(default=0.0, description="In kelvin.")
    tolerance: Tolerance = Field(
        default=1e-6,
        description="Largest error over the largest value: 1e-10 to 0.1. The default is 1e-3 for a grating or a "
        "structure. For a signal in a stack with tables of optical constants it is what they allow, up to 3e-3.",
    )

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        kind = keys.get("kind")
        if not isinstance(kind, str) or kind not in KEYS:
            return
        for key in keys:
            if key in cls.model_fields and key not in KEYS[kind]:
                hint = f": {base.ELSEWHERE[key]}" if key in base.ELSEWHERE else ""
                yield f'{key} is not used by kind = "{kind}", which takes {", ".join(KEYS[kind][1:])}{hint}'

    def _value_problems(self) -> Iterator[str]:
        if "delta_r_over_r" in (self.quantity or ()) and self.detection == "transmission":
            yield 'quantity = "delta_r_over_r" needs detection = "reflection", but that was "transmission"'

    @property
    def quantities(self) -> tuple[str, ...]:
        """The variables that `quantity` adds. In reflection, "delta_t_over_t" is another name of "delta_r_over_r"."""
        asked = self.quantity or ()
        own = ("delta_r_over_r",) * (self.detection == "reflection" and "delta_t_over_t" in asked)
        return tuple(dict.fromkeys((*own, *asked)))

    @property
    def axes(self) -> dict[str, Axis]:
        """Those that are given, in the order of the result's dimensions."""
        return {name: axis for name in AXES[self.kind] if (axis := getattr(self, name)) is not None}

    @property
    def main_signal(self) -> str:
        return f"delta_{self.detection}" if self.kind == "pump-probe" else _MAIN_SIGNALS[self.kind]

    def to_mapping(self) -> dict[str, Any]:
        """Without pump-probe's usual `detection`, as in the inputs of stored sweeps, which must match to resume."""
        left_out = "detection" if self.main_signal == "delta_transmission" else None
        table: dict[str, Any] = super().to_mapping() | ({"pathways": []} if self.pathways == () else {})
        return {key: value for key, value in table.items() if key in KEYS[self.kind] and key != left_out}
