"""The 24 equations of the supplement of arXiv:2604.21158, written out, with EID.

They use nothing of the package, and serve as its reference in tests and as its baseline in benchmarks.
The state is: three linear fields a and coherences ρ_eg; six populations ρ_ee; three ρ_fg; and for
each of 2Q, NR and R the third-order ρ_eg, ρ_fe and a.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

RAD_PER_PS = 2 * math.pi * 0.0299792458
FIELDS = {"double_quantum": 21, "nonrephasing": 22, "rephasing": 23}


class Parameters(NamedTuple):
    """In rad/ps, in the frame of the carrier. Each complex rate is half a width plus i times a detuning."""

    cavity: complex
    ge: complex
    ef: complex
    gf: complex
    g_ge: float
    g_ef: float
    eid: float
    sigma: float


def parameters(tables):
    """From a mapping shaped like an input file, with bare numbers."""
    cavity, (molecule,), pulses = tables["cavity"], tables["molecules"], tables["pulses"]
    ge, ef = np.broadcast_to(molecule["linewidth"], 2)
    detuning, shift = molecule["frequency"] - pulses["carrier"], molecule.get("anharmonic_shift", 0)
    rates = (
        cavity["linewidth"] / 2 + 1j * (cavity["frequency"] - pulses["carrier"]),
        complex(ge / 2, detuning),
        complex(ef / 2, detuning + shift),
        complex(ge + ef, 2 * detuning + shift),
        molecule["coupling"],
        molecule["coupling"] * math.sqrt(2) * (1 + molecule.get("electrical_anharmonicity", 0)),
        molecule.get("eid", 0),
    )
    return Parameters(*(RAD_PER_PS * rate for rate in rates), pulses["sigma"])


def derivative(t, y, tau, waiting_time, p, out):
    for j, arrival in enumerate((-waiting_time - tau, -waiting_time, 0.0)):
        x = (t - arrival) / p.sigma
        pulse = math.exp(-x * x / 2) / (math.sqrt(2 * math.pi) * p.sigma) if abs(x) < 9 else 0.0
        out[j] = -p.cavity * y[j] - 1j * p.g_ge * y[3 + j] - pulse
        out[3 + j] = -p.ge * y[3 + j] - 1j * p.g_ge * y[j]
    for n, (j, k) in enumerate(((0, 1), (1, 0), (0, 2), (2, 0), (1, 2), (2, 1))):  # ρ_ee at Φ_j − Φ_k
        out[6 + n] = 1j * p.g_ge * (y[k].conjugate() * y[3 + j] - y[j] * y[3 + k].conjugate())
    for n, (j, k) in enumerate(((0, 1), (0, 2), (1, 2))):  # ρ_fg at Φ_j + Φ_k
        out[12 + n] = -p.gf * y[12 + n] - 1j * p.g_ef * (y[j] * y[3 + k] + y[k] * y[3 + j])
    # Φ_j + Φ_k − Φ_m, and where its ρ_ee at Φ_k − Φ_m and at Φ_j − Φ_m stand.
    for n, (j, k, m, km, jm) in enumerate(((0, 1, 2, 10, 8), (0, 2, 1, 11, 6), (1, 2, 0, 9, 7))):
        populated, doubled = y[j] * y[km] + y[k] * y[jm], y[m].conjugate() * y[12 + n]
        dephased = p.eid / 2 * (y[3 + j] * y[km] + y[3 + k] * y[jm])
        out[15 + n] = -p.ge * y[15 + n] + 1j * (p.g_ge * (2 * populated - y[21 + n]) - p.g_ef * doubled) - dephased
        out[18 + n] = -p.ef * y[18 + n] + 1j * (p.g_ge * doubled - p.g_ef * populated)
        out[21 + n] = -p.cavity * y[21 + n] - 1j * (p.g_ge * y[15 + n] + p.g_ef * y[18 + n])
    return out


def detection(p, omega):
    """(κ/2)² conj(a¹)/|f|², which turns the spectrum of a³ into S."""
    linear = -1 / (p.cavity - 1j * omega + p.g_ge**2 / (p.ge - 1j * omega + 1e-300))
    return p.cavity.real**2 * linear.conj() * np.exp((p.sigma * omega) ** 2 / 2)


def signals(p, tau, waiting_time, omega, duration, step, **options):
    """S of each signal, by SciPy and the trapezoidal rule. `duration` runs from the last pulse."""
    arrivals = np.array([-waiting_time - tau, -waiting_time, 0])
    time = np.arange(arrivals.min() - 8 * p.sigma, arrivals.max() + 8 * p.sigma + duration, step)
    solution = solve_ivp(
        lambda t, y: derivative(t, y.tolist(), tau, waiting_time, p, np.empty(24, complex)),
        time[[0, -1]],
        np.zeros(24, complex),
        t_eval=time,
        **options,
    )
    transform = step * np.exp(1j * np.outer(time, omega)) * detection(p, omega)
    return {name: solution.y[index] @ transform for name, index in FIELDS.items()}
