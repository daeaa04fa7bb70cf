"""The variables of each kind of experiment, from whichever solver."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.solvers import perturbation
from polariton2d.solvers.solver import Scan, Solver
from polariton2d.spectra.detection import Detection

Variables = dict[str, Array]


def variables(detection: Detection, solver: Solver) -> Variables:
    kinds = {"linear": _linear, "pump-probe": _pump_probe, "1q": _one_quantum, "2q": _double_quantum, "delays": _delays}
    return kinds[detection.setup.experiment.kind](detection, solver)


def sines(detection: Detection) -> list[float]:
    """Of the angles of a linear spectrum."""
    series = detection.setup.experiment.angle
    return [detection.problem.probe.sine] if series is None else special.sindg(series.values).tolist()


def shares(detection: Detection, intensities: Callable[[float, float], Reals]) -> Variables:
    """A linear spectrum, from the intensities (port, ω₃) at a sine and a polarization."""
    probe, series = detection.problem.probe, detection.setup.experiment.angle
    transmission, reflection = np.stack(
        [_both_polarizations(intensities(x, probe.polarization)) for x in sines(detection)], axis=1
    )
    found = {"transmission": transmission, "reflection": reflection, "absorption": 1 - transmission - reflection}
    return {name: values[0] for name, values in found.items()} if series is None else found


def unpumped(detection: Detection, solver: Solver) -> Reals:
    """(ω₃,): the share of the probe that reaches the detector with the pump off."""
    intensities = _both_polarizations(abs(solver.reference(detection.problem.probe.sine)) ** 2)
    return np.asarray(intensities[int(detection.setup.experiment.detection == "reflection")])


def _both_polarizations(intensities: Array) -> Array:
    """Those of all ports, summed into transmission and reflection."""
    return np.asarray(intensities.reshape(-1, 2, *intensities.shape[1:]).sum(axis=0))


def _linear(detection: Detection, solver: Solver) -> Variables:
    if not detection.setup.is_thin:
        return shares(detection, lambda sine, polarization: abs(solver.linear(sine, polarization)) ** 2)
    t, r = solver.linear(detection.problem.probe.sine, detection.problem.probe.polarization)
    return {"transmission": 2 * t.real - 1, "reflection": r.real, "absorption": 2 * (1 - t).real}  # to first order


def _pump_probe(detection: Detection, solver: Solver) -> Variables:
    transmission, reflection = _both_polarizations(solver.pump_probe(detection.axis("waiting_time")))
    return {
        "delta_transmission": transmission,
        "delta_reflection": reflection,
        "delta_absorption": -transmission - reflection,
    }


def _delays(detection: Detection, solver: Solver) -> Variables:
    named = {"rephasing": perturbation.REPHASING, "nonrephasing": perturbation.NONREPHASING}
    if detection.why_unseen() is None:
        named["double_quantum"] = perturbation.DOUBLE_QUANTUM
    components = list(named.values())
    detectors = detection.detectors(solver, components)
    signals = solver.at_delays(components, detectors, detection.axis("tau"), detection.axis("waiting_time"))
    return dict(zip(named, signals, strict=True))


def _one_quantum(detection: Detection, solver: Solver) -> Variables:
    shape = tuple(map(len, detection.setup.experiment.axes.values()))
    return one_quantum_spectra(shape, coherence_scans(detection, solver))


def coherence_scans(detection: Detection, solver: Solver) -> Iterator[tuple[Integers, Scan]]:
    detectors = detection.detectors(solver, [perturbation.NONREPHASING, perturbation.REPHASING])
    omega = _scanned(detection, detection.rotating("omega1"))
    return solver.coherence_scans(detectors, detection.axis("waiting_time"), omega)


def one_quantum_spectra(shape: tuple[int, ...], scans: Iterable[tuple[Integers, Scan]]) -> Variables:
    """(T, ω₁, ω₃)."""
    nonrephasing, rephasing, begun = np.empty(shape, complex), np.empty(shape, complex), set()
    for indices, (weights, signals) in scans:
        for place, index in enumerate(indices):
            for part, spectra in enumerate((nonrephasing, rephasing)):
                own = weights[part] if weights.ndim > 2 else weights
                _integrate(own, signals[part, place], spectra[index], add=index in begun)
            begun.add(index)
    for index in set(range(len(rephasing))) - begun:  # nothing is left of the pumps
        rephasing[index] = nonrephasing[index] = 0
    return {"rephasing": rephasing, "nonrephasing": nonrephasing, "absorptive": rephasing.real + nonrephasing.real}


def _double_quantum(detection: Detection, solver: Solver) -> Variables:
    taus, omega = detection.axis("tau"), detection.rotating("omega2")
    detectors = detection.detectors(solver, [perturbation.DOUBLE_QUANTUM])
    spectra = np.empty((len(taus), len(omega), len(detection.problem.omega)), complex)
    for index, scan in enumerate(solver.double_quantum_scans(detectors, taus, _scanned(detection, omega))):
        _integrate(*scan, out=spectra[index])
    return {"double_quantum": spectra}


def _scanned(detection: Detection, omega: Reals) -> Reals:
    """Folding transforms S + conj(S). The second is the conjugate of the transform of S at −ω."""
    return np.concatenate([omega, -omega]) if detection.setup.experiment.convention == "folded" else omega


def _integrate(weights: Array, signals: Array, out: Array, add: bool = False) -> None:
    if add:
        out += weights[: len(out)] @ signals
    else:
        np.matmul(weights[: len(out)], signals, out=out)
    if len(weights) > len(out):
        out += (weights[len(out) :] @ signals).conj()
