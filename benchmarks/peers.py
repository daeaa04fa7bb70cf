"""The same spectra from other packages: UFSS for a bare molecule, QuTiP for a few, and inkstone for a grating."""

import contextlib
import io
import tempfile
import warnings
from pathlib import Path

import numpy as np
from paper_equations import RAD_PER_PS

SIGMA = 0.1


def ufss_signals(shift, taus, waiting_time, step):
    """Frequencies (rad/ps from the carrier) and S of NR and R, for a resonant bare ladder with γ = 6 cm⁻¹."""
    import ufss

    warnings.filterwarnings("ignore", module="ufss")
    k = np.arange(3)
    energies, quanta = shift * RAD_PER_PS * (k == 2), k[:, None] - k
    liouvillian = np.diag((-1j * (energies[:, None] - energies) - 3 * RAD_PER_PS * quanta**2).ravel())
    liouvillian[4, 4], liouvillian[8, 8] = -1e-11, -2e-11  # UFSS takes the only still state as the ground state
    time = step * np.arange(-round(5 * SIGMA / step), round(5 * SIGMA / step) + 1)
    pulse = np.exp(-(time**2) / (2 * SIGMA**2)) / (SIGMA * np.sqrt(2 * np.pi))
    signals = []
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        ufss.HLG.ManualL(liouvillian, np.diag([1, 2**0.5], -1), savedir=folder)
        for phases in (((1, 0), (0, 1), (1, 0)), ((0, 1), (1, 0), (1, 0))):
            solver = ufss.DensityMatrices(str(Path(folder) / "open"), detection_type="complex_polarization")
            solver.maximum_manifold, solver.gamma_res = 2, 12
            solver.set_efields([time] * 4, [pulse] * 4, [0] * 4, phases)
            solver.set_polarization_sequence(["x"] * 4)
            solver.set_t(3 * RAD_PER_PS, dt=step)
            solver.set_pulse_delays([taus, np.array([waiting_time])])
            signals.append(solver.calculate_signal_all_delays().reshape(len(taus), -1))
    seen = np.argsort(abs(solver.w), kind="stable")[:256]
    # UFSS multiplies by its own, interpolated, spectrum of the probe, divides by π, and counts absorption as positive.
    light = solver.get_local_oscillator()[seen].conj() * np.exp(-((SIGMA * solver.w[seen]) ** 2) / 2)
    return solver.w[seen], -np.pi * np.array(signals)[..., seen] / light


def qutip_pump_probe(molecules, waiting_time, omega, weak=0.002):
    """ΔT per θ² of a cavity with explicit three-level molecules (Δ = −15, γ = 6), and the number of states."""
    import qutip

    a, *b = qutip.enr_destroy([3] * (molecules + 1), 2)
    coupling, kappa = 18.5 * RAD_PER_PS / molecules**0.5, 11 * RAD_PER_PS
    hamiltonian = sum(coupling * (a.dag() * x + x.dag() * a) - 7.5 * RAD_PER_PS * x.dag() * x.dag() * x * x for x in b)
    jumps = [kappa**0.5 * a, *((6 * RAD_PER_PS) ** 0.5 * x.dag() * x for x in b)]
    time = np.arange(-waiting_time - 0.6, 20, 0.04)

    def amplitude(pump, probe):
        def drive(t):
            pulses = pump * np.exp(-((t + waiting_time) ** 2) / (2 * SIGMA**2)) + probe * np.exp(
                -(t**2) / (2 * SIGMA**2)
            )
            return -1j * pulses / (SIGMA * np.sqrt(2 * np.pi))

        driven = [hamiltonian, [a.dag(), drive], [a, lambda t: np.conj(drive(t))]]
        ground = qutip.enr_fock([3] * (molecules + 1), 2, [0] * (molecules + 1))
        options = {"atol": 1e-16, "rtol": 1e-11, "max_step": 0.05}
        field = qutip.mesolve(driven, ground, time, jumps, e_ops=[a], options=options).expect[0]
        return -kappa / 2 * 0.04 * np.exp(1j * np.outer(omega, time)) @ field / probe * np.exp((SIGMA * omega) ** 2 / 2)

    on, off = np.mean([amplitude(weak, weak * 1j**n) for n in range(4)], axis=0), amplitude(0, weak)
    return (abs(on) ** 2 - abs(off) ** 2) * molecules / weak**2, a.shape[0]


def inkstone_shares(stack, omega, angle, is_p, orders):
    """(2, ω): T and R of the zeroth order, for a grating of constant indices that is lit from air."""
    import inkstone

    peer = inkstone.Inkstone(lattice=stack["period"], num_g=orders)
    peer.AddLayer("entrance", 0, "vacuum")
    for place, layer in enumerate([*stack["layers"], {"index": stack["exit"], "thickness": 0}]):
        peer.AddMaterial(name := f"layer {place}", layer["index"] ** 2)
        peer.AddLayer(name, layer["thickness"], name)
        if strips := layer.get("strips"):
            peer.AddMaterial(f"strips {place}", strips["index"] ** 2)
            peer.AddPattern1D(name, f"strips {place}", strips["width"])
    found = []
    for frequency in omega:
        peer.SetFrequency(1e-4 * frequency)
        peer.SetExcitation(theta=angle, phi=0, s_amplitude=1 - is_p, p_amplitude=int(is_p))
        incident, reflected = np.ravel(peer.GetPowerFluxByOrder("entrance", 0))
        found.append([np.ravel(peer.GetPowerFluxByOrder(name, 0))[0] / incident, -reflected / incident])
    return np.transpose(found)
