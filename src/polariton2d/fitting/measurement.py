"""One measured file: its points, their weights, and the inputs with which it was measured."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import xarray as xr

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.files.measured.options import ABSORBANCES, RATIOS, REFLECTED
from polariton2d.fitting import selection
from polariton2d.fitting.tables import OWN_KEYS, Data
from polariton2d.model.changes import Change
from polariton2d.model.experiment import KEYS
from polariton2d.model.setup import Setup
from polariton2d.spectra.resonances import Resonances

SIMULATED = "simulated data (not a measurement)"
_DETECTION = "experiment.detection"
_FEWEST_POINTS = 48
"""What decimation leaves of a frequency axis."""
_FAR, _VERY_FAR = 1.15, 1.5
"""Ratios of frequencies, beyond which an assumed unit, or any, must be wrong."""
_DIPOLE_PER_COUPLING = 0.01


@dataclass(frozen=True)
class Measurement:
    table: Data
    kind: str
    port: str
    """Transmission, reflection or absorption."""
    values: xr.DataArray
    """Within the windows, and NaN where masked. A series has `column`, `angle` or `waiting_time` first."""
    precisions: Reals
    """1/σ, up to a factor unless the noise is stated, and zero where there is no value."""
    weights: Reals
    """The precisions, less what a robust loss takes from stray points."""
    is_beer_lambert: bool = False
    """Whether it is the transmittance of a thin sample."""
    unknown_paths: int = 0
    """Under that law, the number of spectra whose path length is solved for, as a scale is."""

    @classmethod
    def load(cls, table: Data, folder: Path, setup: Setup) -> "Measurement":
        whole = selection.whole_file(table, folder, setup)
        kind = selection.kind_of(whole, table, setup.experiment.kind)
        if table.bare and setup.structure:
            raise InputError("bare must be left out with a structure, whose fields hold all of it")
        is_thin = setup.is_thin or (table.bare and setup.stack is None)
        port = _port(whole.attrs["quantity"], kind, table, "transmission" if is_thin else setup.experiment.detection)
        if is_thin and port == "reflection":
            raise InputError("a spectrum in reflection needs a cavity or a stack, but the sample was a thin one")
        unselected = cls(table, kind, port, whole, np.empty(0), np.empty(0))
        unselected._check_model(unselected.setup(setup, {}))
        values = selection.chosen(whole, table, kind)
        used = np.isfinite(values.values)
        if not (values["noise"].values[used] > 0).all():
            raise InputError("noise must be positive wherever there is a value, but was not")
        weights = np.divide(1, values["noise"].values, out=np.zeros(values.shape), where=used)
        loaded = cls(table, kind, port, values.drop_vars("noise"), weights, weights)
        if not (is_thin and kind == "linear" and values.attrs["quantity"] == "transmittance"):
            return loaded
        # The path takes the offset's place: the line's shape alone tells the two apart only poorly.
        table = table if "offset" in table.model_fields_set else table.replace(offset=0)
        is_absolute = not isinstance(table.scale, str) and any(each.dipole for each in setup.molecules)
        paths = 0 if is_absolute else values.size // values.sizes["omega3"]
        return replace(loaded, table=table, is_beer_lambert=True, unknown_paths=paths)

    @property
    def name(self) -> str:
        if not self.table.file:
            return SIMULATED
        names, columns = [PureWindowsPath(name).name for name in self.table.file], self.table.column or ()
        if len(names) > 1:
            start = os.path.commonprefix(names)  # noqa: RUF071
            end = os.path.commonprefix([name[len(start) :][::-1] for name in names])[::-1]  # noqa: RUF071
            return f"{start.rstrip('0123456789')}*{end.lstrip('0123456789')} ({len(names)} files)"
        return names[0] + (f" ({columns[0]})" if len(columns) == 1 else "")

    @property
    def points(self) -> int:
        return int(np.count_nonzero(self.precisions))

    @property
    def variation(self) -> float:
        """The weighted sum of squares about the mean."""
        values, squares = np.nan_to_num(self.values.values), self.weights**2
        return float(np.sum(squares * (values - np.average(values, weights=squares)) ** 2))

    def setup(self, shared: Setup, own: Mapping[str, float]) -> Setup:
        """The model as this file saw it, before its axes are set. `own` are fitted values for this file alone."""
        tables = shared.to_mapping()
        if self.kind in ("linear", "pump-probe"):
            tables["pulses"].pop("local_oscillator", None)
        if self.table.bare and tables.pop("cavity", None):
            for molecule in tables.get("molecules", ()):  # the species keep their relative strengths
                molecule["dipole"] = molecule.pop("coupling") * _DIPOLE_PER_COUPLING
        if self.table.bare and "stack" in tables:
            tables["stack"]["layers"] = _without_mirrors(tables["stack"].get("layers", []))
        tables["experiment"] = self._experiment(
            tables["experiment"], is_thin=not tables.keys() & {"cavity", "stack", "structure"}
        )
        changes = {path: value for path, value in {**self.table.set, **own}.items() if path not in OWN_KEYS}
        changes.pop(_DETECTION, None)  # which the port has taken in
        setup = Setup.from_mapping(tables)
        setup = setup.with_values(changes) if changes else setup
        return setup.replace(changes=_bare_changes(setup, shared)) if self.table.bare and setup.changes else setup

    def _experiment(self, shared: Mapping[str, Any], *, is_thin: bool) -> dict[str, Any]:
        """A single delay or angle of the file becomes the experiment's, so that it can be set or fitted."""
        keys = {**shared, "kind": self.kind, "detection": self.port}
        if not (isinstance(keys.get("angle"), list) and len(keys["angle"]) == 1):
            keys["angle"] = None
        keys |= {
            dim: self.values[dim].values[:1].tolist() for dim in ("waiting_time", "angle") if dim in self.values.dims
        }
        unused = ("omega1", "omega2", "omega3", "quantity", *["angle"] * is_thin)
        return {key: value for key, value in keys.items() if key in KEYS[self.kind] and key not in unused}

    def _check_model(self, setup: Setup) -> None:
        for dim in ("waiting_time", "angle"):
            if self.values.sizes.get(dim, 1) > 1 and f"experiment.{dim}" in self.table.set:
                raise InputError(f"experiment.{dim} must not be set for a series, which has its own, but was")
        if self.table.simulated is None:
            self._check_unit(setup)

    def _check_unit(self, setup: Setup) -> None:
        is_assumed = "unit_assumed" in self.values.attrs
        if setup.stack is None:
            angles = abs(self.values["angle"].values) if "angle" in self.values.dims else np.zeros(1)
            ends = np.ravel([Resonances(setup, angle).span() for angle in (angles.min(), angles.max())])
        elif is_assumed and setup.molecules:
            ends = np.concatenate([molecule.operators().lines(1)[0] for molecule in setup.molecules])
        else:  # there are fringes everywhere
            return
        reach = _FAR if is_assumed and setup.stack is None else _VERY_FAR
        for dim, offset in (("omega3", self.table.axis_offset), ("omega1", self.table.omega1_offset)):
            if dim in self.values.dims:
                axis, quanta = self.values[dim].values - offset, 2 if (dim, self.kind) == ("omega1", "2q") else 1
                low, high = quanta * ends.min(), quanta * ends.max()
                if axis.max() < low / reach or axis.min() > high * reach:
                    raise InputError(
                        f"{dim} must come near the resonances, {low:.5g} to {high:.5g} cm-1, but was {axis.min():.5g} "
                        f"to {axis.max():.5g}{', with cm-1 assumed' * is_assumed}: set "
                        f'{"omega1_" * (dim == "omega1")}unit, such as "nm", or correct the guess'
                    )

    def decimated(self, spacing: float, spectra: int) -> "Measurement":
        """With frequencies about so far apart, and at most so many spectra of a series."""
        chosen = {}
        for dim, size in self.values.sizes.items():
            if str(dim).startswith("omega"):
                stride = spacing * size / np.ptp(self.values[dim].values)
                chosen[dim] = np.arange(0, size, max(1, int(min(stride, size / _FEWEST_POINTS))))
            else:
                chosen[dim] = np.unique(np.linspace(0, size - 1, spectra).round().astype(int))
        values, places = self.values.isel(chosen), np.ix_(*chosen.values())
        if np.count_nonzero(self.weights[places]) < _FEWEST_POINTS / 2:  # masks have left little
            return self
        paths = min(self.unknown_paths, values.size // values.sizes["omega3"])
        return replace(
            self, values=values, precisions=self.precisions[places], weights=self.weights[places], unknown_paths=paths
        )

    def with_data(self, data: Reals) -> "Measurement":
        return replace(self, values=self.values.copy(data=np.where(self.precisions > 0, data, np.nan)))


def _port(quantity: str, kind: str, table: Data, usual: str) -> str:
    """The quantity's, or else for a differential signal the experiment's."""
    given = table.set.get(_DETECTION)
    if given not in (None, "transmission", "reflection", "absorption"):
        raise InputError(f'{_DETECTION} must be "transmission", "reflection" or "absorption", but was {given!r}')
    if quantity in REFLECTED and given not in (None, "reflection"):
        raise InputError(f'{_DETECTION} must be "reflection" for the quantity {quantity}, but was "{given}"')
    port = "reflection" if quantity in REFLECTED else given or ("transmission" if kind == "linear" else usual)
    if port == "absorption" and quantity in (*RATIOS, *ABSORBANCES):
        raise InputError(f'the quantity {quantity} needs a beam to divide by, but the detection was "absorption"')
    return str(port)


def _bare_changes(bare: Setup, whole: Setup) -> list[Change]:
    """Those that are left without the mirrors."""
    gone = ["cavity.", *(f"{path}." for path, layer in (whole.stack.flat if whole.stack else ()) if not layer.sample)]
    kept = []
    for change in bare.changes:
        paths = [path for path in change.path if not path.startswith(tuple(gone))]
        if f"{change.absorbed_in}." not in gone:
            kept += [
                change.replace(path=x.removesuffix("coupling") + "dipole", by=change.by * _DIPOLE_PER_COUPLING)
                if x.endswith(".coupling")
                else change.replace(path=x)
                for x in paths
            ]
    return kept


def _without_mirrors(layers: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """All but the sample layers become films of no thickness, so that every path stays as it is."""
    return [
        layer | {"layers": _without_mirrors(layer["layers"])}
        if "layers" in layer
        else (layer | {"strips": None} if layer.get("sample") else {"index": 1, "thickness": 0})
        for layer in layers
    ]
