"""What leaves the cavity in a component, for any delays.

The top order needs no propagation: its source is transformed at the wanted frequencies, and the
resolvent applied there.
"""

import itertools
import math
import threading
from collections.abc import Collection, Sequence

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.dynamics import hierarchy
from polariton2d.dynamics.beams import Beam
from polariton2d.dynamics.fourier import FourierSum
from polariton2d.dynamics.hierarchy import Component
from polariton2d.dynamics.perturbative.expansion import Expansion
from polariton2d.dynamics.perturbative.lattice import MAX_SAMPLES, band_limit, expansion_for
from polariton2d.dynamics.perturbative.linear import Polaritons
from polariton2d.dynamics.perturbative.liouville import Liouville
from polariton2d.dynamics.threads import on_threads
from polariton2d.errors import InputError
from polariton2d.progress import track

MAX_WORK = 1e10
"""Sets of delays times samples of each: some ten minutes on a laptop."""
_CHUNK = 250_000
"""Samples in an array of one batch. Small arrays stay in the processor's cache."""
_AT_ONCE = 1_400_000
"""The same, summed over the threads. With the dozen arrays that a batch holds, that is under 300 MB."""


class Response:
    """Signals over the spectrum of the probe, which is the last beam.

    Each is a sum of the amplitudes at the two ports, along `polarization`, with the weights
    `detectors` (component, signal, port, ω).
    """

    def __init__(
        self,
        liouville: Liouville,
        beams: Sequence[Beam],
        components: Sequence[Component],
        omega: Reals,
        accuracy: float,
        *,
        detectors: Array,
        polarization: float,
        pathways: Collection[str] | None = None,
        span: float = 0.0,
    ) -> None:
        self.liouville = liouville
        self.components, self.omega, self.accuracy, self._pathways = components, omega, accuracy, pathways
        elements = max(1, *(liouville.size(component.block) for component in components))
        if elements * len(omega) > MAX_SAMPLES:
            raise InputError(
                f"experiment.omega3 must have at most {MAX_SAMPLES // elements} points, the memory limit "
                f"for {elements} density-matrix elements, but had {len(omega)}"
            )
        order = max(component.interactions for component in components)
        # Lower orders must be resolved. The top one may alias, but not onto the detected frequencies.
        top = (band_limit(beams, order, accuracy) + abs(omega).max()) / 2
        nyquist = max(band_limit(beams, order - 1, accuracy), top)
        solved = [hierarchy.linear(0, len(beams))] if order == 3 else components
        self.expansion = expansion = expansion_for(liouville, beams, solved, nyquist, accuracy, span)

        lattice, probe = expansion.lattice, beams[-1]
        self._transform = FourierSum(lattice.driven, lattice.step, omega, accuracy)
        scale = lattice.step / probe.envelope.spectrum(omega)
        keys = [(component.block, expansion.sine(component)) for component in components]
        emission = {key: scale * Polaritons(liouville, *key, -1j * omega).emission(polarization) for key in set(keys)}
        self._emission = [
            np.einsum("spw,pyw->syw", each, emission[key]) for each, key in zip(detectors, keys, strict=True)
        ]
        self.sizes = np.zeros(detectors.shape[:2])
        """The largest that each signal has been without its cancellations. Errors are `accuracy` times this."""
        self._samples = elements * max(lattice.driven, len(omega))
        self._batch = max(1, round(_CHUNK / self._samples))

        pump = hierarchy.linear(0, len(beams))
        start = expansion.start(pump)
        field, state = expansion.field(pump, start, lattice.points), expansion.state(pump, start, lattice.points)
        assert field is not None
        assert state is not None
        self.pump_peaks = [float(np.linalg.norm(each, axis=0).max()) for each in (field, state)]
        """The largest norm of a pump's linear field, and of the molecules' response to it."""
        polarization_wave = liouville.readout(pump.block) @ state[:, 0, 0]
        self.absorbed_quanta = float(-2 * lattice.step * np.vdot(field[:, 0, 0], polarization_wave).imag)
        """What a pump of unit strength leaves in the molecules, ∫dt −2 Im(a*·P), over N."""

    def signals(self, arrivals: Sequence[Reals | float], axes: str) -> Array:
        """(component, signal, batch, batch, ω). `axes` names the delays, for a refusal."""
        times = [np.atleast_2d(arrival) for arrival in arrivals]
        shape = np.broadcast(*times).shape
        self.check_work(math.prod(shape), axes)
        result = np.zeros((len(self.components), len(self._emission[0]), *shape, len(self.omega)), complex)
        height = min(shape[0], self._batch)
        width = max(1, self._batch // height)
        corners = list(itertools.product(range(0, shape[0], height), range(0, shape[1], width)))

        def fill(expansion: Expansion, corner: tuple[int, int]) -> Reals:
            rows, columns = slice(corner[0], corner[0] + height), slice(corner[1], corner[1] + width)
            part = [t[rows if len(t) > 1 else slice(None), columns if t.shape[1] > 1 else slice(None)] for t in times]
            expansion.place(part)
            sizes = np.zeros(self.sizes.shape)
            for index, component in enumerate(self.components):
                if (source := expansion.source(component, self._pathways)) is not None:
                    sizes[index] = self._size(index, source)
                    lead = expansion.start(component) * expansion.lattice.step - part[-1]
                    emitted = np.einsum("syw,yabw->sabw", self._emission[index], self._transform(source))
                    result[index, :, rows, columns] = emitted * self._phases(lead)
                    del source  # before the next is built
            return sizes

        threads = min(4, _AT_ONCE // self._samples)
        if len(corners) < 4 or threads < 2:  # too little to share out, or too much to hold twice
            sizes = [fill(self.expansion, corner) for corner in track(corners, "Delays")]
        else:
            own = threading.local()

            def on_a_copy(corner: tuple[int, int]) -> Reals:
                own.expansion = getattr(own, "expansion", None) or self.expansion.copy()
                return fill(own.expansion, corner)

            sizes = on_threads(on_a_copy, corners, "Delays", most=threads)
        self.sizes = np.max([self.sizes, *sizes], axis=0)
        return result

    def batches(self, shots: int) -> int:
        """Into how many batches so many sets of delays should be split."""
        return math.ceil(shots / self._batch)

    def check_work(self, shots: float, axes: str) -> None:
        if shots * self._samples * len(self.components) > MAX_WORK:
            allowed = int(MAX_WORK / self._samples / len(self.components))
            raise InputError(
                f"experiment.{axes} must need at most {allowed} sets of delays, the work limit for this "
                f"sample and these pulses, but needed {shots:.0f}: ask for fewer, or raise the tolerance"
            )

    def include_zero_delays(self) -> None:
        """Let `sizes` cover coinciding pulses too. A signal that has decayed keeps the errors of that size."""
        expansion = self.expansion
        expansion.place([0.0] * len(expansion.beams))
        distinct = {expansion.name(component): component for component in self.components}
        sources = {name: expansion.source(component, self._pathways) for name, component in distinct.items()}
        for index, component in enumerate(self.components):
            if (source := sources[expansion.name(component)]) is not None:
                self.sizes[index] = np.maximum(self.sizes[index], self._size(index, source))

    def _size(self, index: int, source: Array) -> Reals:
        norms = 3 * abs(source[..., ::3]).sum(axis=-1).max(axis=(1, 2))
        return np.asarray((norms @ abs(self._emission[index])).max(axis=-1))

    def _phases(self, lead: Reals) -> Array:
        lead = lead[:1] if (lead == lead[:1]).all() else lead  # where the probe comes last, τ has no say
        phases: Array = np.exp(1j * lead[..., None] * self.omega)
        return phases
