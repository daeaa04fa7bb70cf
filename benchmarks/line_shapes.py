"""A bare ladder's signals from its line-shape function, and from QuTiP's hierarchy. Neither uses the package."""

import itertools

import numpy as np
from paper_equations import RAD_PER_PS

BOLTZMANN = 0.6950348004861274


def drude(reorganization, correlation_time, temperature):
    """g(t), by its Matsubara series. Arguments are in cm⁻¹, ps and K."""
    size, rate, thermal = reorganization * RAD_PER_PS, 1 / correlation_time, BOLTZMANN * temperature * RAD_PER_PS
    matsubara = 2 * np.pi * thermal * np.arange(1, 3001)
    weights = 4 * size * rate * thermal * matsubara / (matsubara**2 - rate**2)
    rates, weights = np.append(rate, matsubara), np.append(size * rate * (1 / np.tan(rate / 2 / thermal) - 1j), weights)
    slope = 2 * size * thermal / rate - 1j * size  # Σ weight/rate, of all terms

    def line_shape(time):
        return slope * time + np.expm1(-np.multiply.outer(time, rates)) @ (weights / rates**2)

    return line_shape


def by_quadrature(density, reorganization, temperature, top):
    """g(t) of any J(cm⁻¹) that is negligible above `top`."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    edges = np.append(np.geomspace(1e-12, 1 / 1200, 40), np.linspace(2 / 1200, 1, 1199)) * top
    frequency = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    weights = np.outer(np.diff(edges), weights / 2).ravel() * density(frequency) / frequency**2 / np.pi
    heat = 1 / np.tanh(frequency / (2 * BOLTZMANN * temperature)) if temperature else 1

    def line_shape(time):
        x = np.multiply.outer(time, frequency * RAD_PER_PS)
        return (2 * np.sin(x / 2) ** 2 * heat + 1j * np.sin(x)) @ weights - 1j * reorganization * RAD_PER_PS * time

    return line_shape


def cumulant_signals(line_shape, molecule, sigma, tau, waiting_time, omega, longest):
    """S of each component, for pulses at the molecule's frequency that do not overlap. `omega` is in rad/ps."""
    from scipy.interpolate import CubicSpline

    grid = (tau + waiting_time + longest + 20 * sigma) * np.linspace(0, 1, 2000) ** 2
    g = CubicSpline(grid, line_shape(grid))
    shifts, shares = np.polynomial.hermite_e.hermegauss(6)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = longest * np.linspace(0, 1, 41) ** 2
    t3 = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    first, second, third = np.meshgrid(*[sigma * shifts] * 3, indexing="ij", sparse=True)
    stays = [(tau + second - first)[..., None], (waiting_time + third - second)[..., None], t3]
    ends = [0, *itertools.accumulate(stays)]
    energies = np.array([0, 0, molecule["anharmonic_shift"] * RAD_PER_PS])
    decay, dipoles = molecule["linewidth"] * RAD_PER_PS / 2, [0, 1, 2**0.5]

    def path(sectors):
        """Its amplitude, from the quanta of ket and bra in each of the three stays."""
        kets, bras = np.diff([(0, 0), *sectors, (sectors[-1][1],) * 2], axis=0).T
        exponent = sum(
            (-1j * (energies[k] - energies[b]) - decay * (k - b) ** 2) * t
            for (k, b), t in zip(sectors, stays, strict=True)
        )
        for early, late in itertools.combinations(range(4), 2):
            between = g((ends[late] - ends[early]).clip(min=0))
            exponent = exponent + (kets[late] - bras[late]) * (kets[early] * between - bras[early] * between.conj())
        steps = zip([(0, 0), *sectors[:-1]], sectors, strict=True)
        factors = [-1j * dipoles[max(a[0], b[0])] if a[0] != b[0] else 1j * dipoles[max(a[1], b[1])] for a, b in steps]
        return np.prod(factors) * dipoles[sectors[-1][0]] * np.exp(exponent)

    def populated(start):
        return [[start, (0, 0), (1, 0)], [start, (1, 1), (1, 0)], [start, (1, 1), (2, 1)]]

    paths = {"nonrephasing": populated((1, 0)), "rephasing": populated((0, 1))}
    paths["double_quantum"] = [[(1, 0), (2, 0), last] for last in ((1, 0), (2, 1))]
    waves = np.outer(np.diff(edges), weights / 2).reshape(-1, 1) * np.exp(1j * np.outer(t3, omega))
    probe = shares[:, None] * np.exp(1j * np.outer(sigma * shifts, omega) + (sigma * omega) ** 2 / 2)
    return {
        name: -1j * np.einsum("a,b,abcw,cw->w", shares, shares, sum(map(path, each)) @ waves, probe) / shares.sum() ** 3
        for name, each in paths.items()
    }


def heom_solver(molecule, bath, temperature, depth, terms, **options):
    """QuTiP's hierarchy for three levels with a lifetime and a Drude bath, in the molecule's frame."""
    import qutip
    from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver

    hamiltonian, number = qutip.Qobj(np.diag([0, 0, molecule["anharmonic_shift"] * RAD_PER_PS])), qutip.num(3)
    jumps = [np.sqrt(molecule["linewidth"] * RAD_PER_PS) * number, qutip.destroy(3) / np.sqrt(molecule["lifetime"])]
    size, rate = bath["reorganization_energy"] * RAD_PER_PS, 1 / bath["correlation_time"]
    drude_bath = DrudeLorentzPadeBath(number, lam=size, gamma=rate, T=BOLTZMANN * temperature * RAD_PER_PS, Nk=terms)
    liouvillian = qutip.liouvillian(hamiltonian, jumps) + drude_bath.terminator()[1]
    return HEOMSolver(liouvillian, drude_bath, max_depth=depth, options={"progress_bar": False, **options})


def heom_generator(*arguments, **keys):
    """Its generator, the commutators with the dipole's two parts, and the row that gives the polarization."""
    import qutip
    from scipy import sparse

    generator, lowering = heom_solver(*arguments, **keys).rhs(0).to("csr").data.as_scipy(), qutip.destroy(3)
    count = generator.shape[0] // 9

    def commutator(operator):
        return sparse.kron(sparse.identity(count), -1j * (qutip.spre(operator) - qutip.spost(operator)).full(), "csr")

    readout = np.zeros(9 * count, complex)
    readout[:9] = lowering.full().ravel()  # Tr[a·ρ], with ρ stacked by columns
    return generator, commutator(lowering.dag()), commutator(lowering), readout


def heom_spectrum(molecule, bath, temperature, waiting_time, omega, *, depth, terms, longest, points):
    """The absorptive spectrum of instant pulses: one run through T and t₃ for each τ, at Gauss nodes."""
    import qutip

    options = {"store_ados": True, "rtol": 1e-6, "atol": 1e-8, "nsteps": 100_000}
    solver, lowering = heom_solver(molecule, bath, temperature, depth, terms, **options), qutip.destroy(3).full()
    nodes, weights = np.polynomial.legendre.leggauss(points)
    times = np.append(0, longest * (nodes + 1) / 2)
    waves = longest * weights / 2 * np.exp(1j * np.outer(omega, times[1:]))

    def moved(state, times):
        """All matrices (time, matrix, ket, bra)."""
        found = solver.run(state.swapaxes(1, 2).copy(), times).ado_states[1:]
        return np.array([each._ado_state for each in found]).swapaxes(2, 3)

    def kicked(state, operator):
        return -1j * (operator @ state - state @ operator)

    start, total = np.zeros((len(solver.ados.labels), 3, 3), complex), 0
    start[0, 0, 0] = 1
    for first, second in ((lowering.T, lowering), (lowering, lowering.T)):
        states = (moved(kicked(x, second), [0, waiting_time])[0] for x in moved(kicked(start, first), times))
        emitted = [np.einsum("ij,tji->t", lowering, moved(kicked(x, lowering.T), times)[:, 0]) for x in states]
        signal = -1j * np.array(emitted) @ waves.T
        total = total + waves @ (signal if second is lowering else signal.conj())
    return total.real
