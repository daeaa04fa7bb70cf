"""The variables of each kind of experiment, by whichever route."""

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Reals
from polariton2d.solvers import hierarchy
from polariton2d.solvers.route import Route
from polariton2d.spectra.detection import Detection

Variables = dict[str, Array]


def variables(detection: Detection, route: Route) -> Variables:
    kinds = {"linear": _linear, "pump-probe": _pump_probe, "1q": _one_quantum, "2q": _double_quantum, "delays": _delays}
    return kinds[detection.setup.experiment.kind](detection, route)


def _linear(detection: Detection, route: Route) -> Variables:
    probe, series = detection.problem.probe, detection.setup.experiment.angle
    sines = [probe.sine] if series is None else special.sindg(series.values)
    shares = np.empty((3, len(sines), len(detection.problem.omega)))
    for index, sine in enumerate(sines):
        t, r = route.linear(sine, probe.polarization)
        if detection.setup.cavity is None:  # optically thin: first order in the sample's field
            shares[:, index] = 2 * t.real - 1, r.real, 2 * (1 - t).real
        else:
            shares[:, index] = abs(t) ** 2, abs(r) ** 2, 1 - abs(t) ** 2 - abs(r) ** 2
    return dict(
        zip(("transmission", "reflection", "absorption"), shares[:, 0] if series is None else shares, strict=True)
    )


def _pump_probe(detection: Detection, route: Route) -> Variables:
    transmission, reflection = route.pump_probe(detection.axis("waiting_time"))
    return {
        "delta_transmission": transmission,
        "delta_reflection": reflection,
        "delta_absorption": -transmission - reflection,
    }


def _delays(detection: Detection, route: Route) -> Variables:
    named = {"rephasing": hierarchy.REPHASING, "nonrephasing": hierarchy.NONREPHASING}
    if detection.why_unseen() is None:
        named["double_quantum"] = hierarchy.DOUBLE_QUANTUM
    components = list(named.values())
    detectors = detection.detectors(route, components)
    signals = route.at_delays(components, detectors, detection.axis("tau"), detection.axis("waiting_time"))
    return dict(zip(named, signals, strict=True))


def _one_quantum(detection: Detection, route: Route) -> Variables:
    waiting_times, omega = detection.axis("waiting_time"), detection.rotating("omega1")
    detectors = detection.detectors(route, [hierarchy.NONREPHASING, hierarchy.REPHASING])
    shape = (len(waiting_times), len(omega), len(detection.problem.omega))
    (nonrephasing, rephasing), begun = np.empty((2, *shape), complex), set()
    for indices, (weights, signals) in route.coherence_scans(detectors, waiting_times, _scanned(detection, omega)):
        for place, index in enumerate(indices):
            _integrate(weights, signals[0, place], nonrephasing[index], add=index in begun)
            _integrate(weights, signals[1, place], rephasing[index], add=index in begun)
            begun.add(index)
    return {"rephasing": rephasing, "nonrephasing": nonrephasing, "absorptive": rephasing.real + nonrephasing.real}


def _double_quantum(detection: Detection, route: Route) -> Variables:
    taus, omega = detection.axis("tau"), detection.rotating("omega2")
    detectors = detection.detectors(route, [hierarchy.DOUBLE_QUANTUM])
    spectra = np.empty((len(taus), len(omega), len(detection.problem.omega)), complex)
    for index, scan in enumerate(route.double_quantum_scans(detectors, taus, _scanned(detection, omega))):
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
