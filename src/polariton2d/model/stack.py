"""A real cell: planar layers between two windows."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool

from polariton2d.model import base, units
from polariton2d.model.base import Model, NonNegative
from polariton2d.model.materials import IndexField, IndexTable, MaterialField, Substance, SubstanceField

MAX_LAYERS = 2000
"""With each repeat counted."""
MAX_SPREADS = 2
_THICKEST = 1e5
_WIDEST_SPREAD = 1 / 3
"""Of the thickness. Zero is then seven standard deviations away."""
_KINDS = {
    "index": ("thickness", "thickness_spread", "sample", "strips"),
    "material": ("thickness", "thickness_spread", "sample", "strips"),
    "reflectivity": (),
    "layers": ("repeat",),
}
"""The key that makes each kind of layer, and the others that it takes."""


def _layers(value: Any) -> tuple["Layer", ...]:
    def layer(table: Any) -> Layer:
        if not isinstance(table, Layer | Mapping):
            raise ValueError("must be a table")
        return table if isinstance(table, Layer) else Layer.from_mapping(table)

    if not isinstance(value, list | tuple) or len(value) > MAX_LAYERS:
        raise ValueError(f"must be a list of at most {MAX_LAYERS} layers")
    return base.each(layer, value)


Length = Annotated[float, BeforeValidator(base.quantity(units.LENGTH, least=0)), Field(le=_THICKEST)]
Layers = Annotated[tuple[Any, ...], PlainValidator(_layers)]


class Strips(Model):
    """Another substance in a part of each period of a grating. They run along the s direction."""

    index: IndexField | None = Field(default=None, description="n, or [n, k] for n + ik.")
    material: MaterialField | None = Field(default=None, description="In place of `index`, as for a layer.")
    width: Length = Field(description="Of each strip. Those of all layers are centred on each other.")

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        if ("index" in keys) == ("material" in keys):
            yield f"index or material must be given, but {'both' if 'index' in keys else 'neither'} was"

    @property
    def substance(self) -> Substance:
        substance: Substance | None = self.material if self.index is None else self.index
        assert substance is not None
        return substance


class Layer(Model):
    """A film of an index or a material, an ideal mirror, or some layers that repeat."""

    index: IndexField | None = Field(
        default=None, description="n, or [n, k] for n + ik. In a sample layer, the solvent's."
    )
    material: MaterialField | None = Field(
        default=None, description='In place of `index`: a name such as "Au", a table of n and k, or a Drude metal.'
    )
    thickness: Length | None = Field(default=None, description='Or such as "10 nm".')
    thickness_spread: Length | None = Field(
        default=None,
        description="A wedge: the FWHM of a Gaussian spread of thickness under the beam, which is averaged over.",
    )
    sample: StrictBool | None = Field(default=None, description="Whether it holds the molecules.")
    strips: Strips | None = Field(
        default=None, description="With `stack.period`. Any molecules fill what the strips leave."
    )
    reflectivity: Annotated[NonNegative, Field(le=1)] | None = Field(
        default=None, description="An ideal thin mirror, with r = −√R and t = i√(1 − R) at any angle."
    )
    repeat: Annotated[int, BeforeValidator(base.whole_number(0, 10**9))] | None = Field(
        default=None, description="How often `layers` follow each other."
    )
    layers: Layers | None = Field(default=None, description="One period, such as a Bragg pair.")

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        kinds = [key for key in _KINDS if key in keys]
        if not kinds:
            yield "index must be given, or else material, reflectivity or layers, but all were missing"
        elif len(kinds) > 1:
            yield f"{kinds[1]} must not be given together with {kinds[0]}, but was"
        else:
            taken = _KINDS[kinds[0]]
            for key in keys.keys() & cls.model_fields.keys() - {*kinds, *taken}:
                yield f"{key} is not used together with {kinds[0]}, but was given"
            if taken and taken[0] not in keys:
                yield f"{taken[0]} must be given together with {kinds[0]}, but was missing"

    def _value_problems(self) -> Iterator[str]:
        if (self.thickness_spread or 0) > _WIDEST_SPREAD * (self.thickness or 0):
            yield f"thickness_spread must be at most a third of the thickness, but was {self.thickness_spread:g} um"
        if self.sample and not self.thickness:
            yield "thickness must be positive in a sample layer, but was 0"
        if self.layers == ():
            yield "layers must not be empty, but was"

    @property
    def substance(self) -> Substance | None:
        substance: Substance | None = self.material if self.index is None else self.index
        return substance

    @property
    def count(self) -> int:
        """Of the plain layers that it stands for."""
        return 1 if self.layers is None else (self.repeat or 0) * sum(layer.count for layer in self.layers)


class Placed(NamedTuple):
    """A film or a mirror, and its path in the input. The copies of a repeat share that."""

    path: str
    layer: Layer


class Stack(Model):
    """Planar layers between two half-spaces. It takes the place of `[cavity]`."""

    entrance: SubstanceField = Field(
        default=1.0, description="The first window: an index or a material. It must not absorb."
    )
    exit: SubstanceField = Field(default=1.0, description="The second one.")
    layers: Layers = Field(default=(), description="In the order in which the light meets them.")
    angle_in: Literal["air", "entrance"] | None = Field(
        default=None,
        description='Where every angle is measured. Default: in air. "entrance" makes that window a prism.',
    )
    period: Annotated[Length, Field(gt=0)] | None = Field(
        default=None, description="It makes a grating of the layers' `strips`."
    )

    def _value_problems(self) -> Iterator[str]:
        if (count := sum(layer.count for layer in self.layers)) > MAX_LAYERS:
            most = max(range(len(self.layers)), key=lambda place: self.layers[place].count)
            yield f"layers.{most} must keep the stack within the limit of {MAX_LAYERS} layers, but made {count}"
        elif len(spreads := self.spreads) > MAX_SPREADS:
            yield (
                f"{list(spreads)[-1].removeprefix('stack.')}.thickness_spread must be left out, "
                f"since at most {MAX_SPREADS} layers can have one, but {len(spreads)} had"
            )
        else:
            yield from (problem.removeprefix("stack.") for problem in self._strip_problems())
        if isinstance(self.entrance, tuple) and (k := self.entrance[1]):
            yield f"entrance must not absorb, since the incident light is counted there, but had k = {k:g}"

    def _strip_problems(self) -> Iterator[str]:
        for path, layer in dict(self.flat).items():
            if layer.strips and not self.period:
                yield f"period must be given for the strips of {path}, but was missing"
            elif layer.strips and self.period and (width := layer.strips.width) >= self.period:
                yield f"{path}.strips.width must be below the period, {self.period:g} um, but was {width:g}"

    @property
    def is_prism(self) -> bool:
        return self.angle_in == "entrance"

    @property
    def flat(self) -> list[Placed]:
        def placed(layers: tuple[Layer, ...], path: str) -> Iterator[Placed]:
            for place, layer in enumerate(layers):
                if layer.layers is None:
                    yield Placed(f"{path}.layers.{place}", layer)
                elif layer.count:
                    yield from list(placed(layer.layers, f"{path}.layers.{place}")) * (layer.repeat or 0)

        return list(placed(self.layers, "stack"))

    @property
    def samples(self) -> list[Placed]:
        return [each for each in self.flat if each.layer.sample]

    @property
    def spreads(self) -> dict[str, float]:
        """Each `thickness_spread`, by its layer's path."""
        return {path: layer.thickness_spread for path, layer in self.flat if layer.thickness_spread}

    @property
    def is_tabulated(self) -> bool:
        """Whether any of its optical constants come from a table."""
        return any(isinstance(each, str | IndexTable) for each in self.substances.values())

    @property
    def substances(self) -> dict[str, Substance]:
        """By the path of their key."""
        films = {
            f"{key}.{'material' if part.index is None else 'index'}": part.substance
            for path, layer in self.flat
            for key, part in ((path, layer), (f"{path}.strips", layer.strips))
            if part is not None and part.substance is not None
        }
        return {"stack.entrance": self.entrance, **films, "stack.exit": self.exit}

    @property
    def neighbours(self) -> dict[int, tuple[Substance, Substance]]:
        """The nearest substances on both sides of each ideal mirror, by its place in `flat`."""
        found = [self.entrance, *(layer.substance for _, layer in self.flat), self.exit]
        return {
            place: (next(filter(None, found[place::-1])), next(filter(None, found[place + 2 :])))
            for place, substance in enumerate(found[1:-1])
            if substance is None
        }
