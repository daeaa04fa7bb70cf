"""A finite number of molecules, against explicit ones, closed forms and the mean field."""

import numpy as np
import pytest
from cases import HARMONIC, MOLECULE, OMEGA, RAD, difference, spectrum, wco6

import polariton2d
from polariton2d import InputError


def finite(count, kind="delays", *, cavity=None, **changes):
    return wco6(kind, cavity={"molecule_count": count, **(cavity or {})}, **changes)


def run(count, kind="delays", **changes):
    return polariton2d.run(finite(count, kind, **changes))


@pytest.mark.parametrize("count", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 4))])
def test_explicit_molecules_in_qutip_agree(count):
    pytest.importorskip("qutip")
    from peers import qutip_pump_probe

    found = run(count, "pump-probe", molecule={"linewidth": 6, "electrical_anharmonicity": 0}, waiting_time=1)
    weak, weaker = (qutip_pump_probe(count, 1, (OMEGA - 1983) * RAD, strength)[0] for strength in (0.012, 0.006))
    assert difference(found.delta_transmission[0], (4 * weaker - weak) / 3) < 1e-5  # which takes out the fifth order


MODES = {"frequencies": [1975, 1990], "dipoles": [1, 0.5], "mixing": [[0, 3], [3, 0]], "coupling": 15, "linewidth": 9}
MODES |= {"anharmonic_shifts": [[-15, -4], [-4, -10]], "redistribution_time": 2, "lifetime": 4}
COMPLEX = {"hamiltonian": [[0, 0, 0], [0, 1975, "4j"], [0, "-4j", 1990]], "coupling": 15, "linewidth": 9}
COMPLEX["dipole_operator"] = [[0, 1, "0.5j"], [1, 0, 0], ["-0.5j", 0, 0]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "tables",
    [
        finite(
            3,
            molecule={"lifetime": 2},
            cavity={"mirrors": [0.3, 0.5]},
            detection="reflection",
            pulses={"chirp": 0.01, "angle": 5},
        ),
        finite(2, "pump-probe") | {"molecules": [MODES]},
        finite(2) | {"molecules": [COMPLEX]},
        finite(10**6, "pump-probe")
        | {"molecules": [MOLECULE | {"amount": 0.75}, MOLECULE | {"amount": 0.25, "levels": 2}]},
    ],
    ids=["unequal mirrors", "coupled modes", "complex dipoles", "mixture"],
)
def test_verify_agrees_with_explicit_molecules(tables):
    assert max(polariton2d.verify(tables).differences.values()) < 1e-6


@pytest.mark.parametrize("kind", ["pump-probe", "1q", "2q", "delays"])
def test_a_trillion_molecules_are_the_mean_field(kind):
    assert difference(run(10**12, kind, tolerance=1e-9), spectrum(kind, tolerance=1e-9)) < 2e-9


def test_the_linear_spectrum_does_not_depend_on_the_count():
    assert max(polariton2d.verify(finite(2, "linear")).differences.values()) < 1e-6


@pytest.mark.parametrize("count", [1, 7])
def test_a_harmonic_ladder_has_no_signal(count):
    with pytest.warns(polariton2d.ModelWarning, match="nearly vanishes"):
        assert abs(run(count, molecule=HARMONIC).to_array()).max() < 1e-11


def test_the_distance_from_the_mean_field_falls_as_its_coefficient_says():
    changes = {"waiting_time": [0.3, 40], "tolerance": 1e-9}
    mean, slope = spectrum("pump-probe", **changes), polariton2d.finite_size(wco6("pump-probe", **changes))
    for count in (10**4, 10**6):
        change = count * (run(count, "pump-probe", **changes) - mean)
        assert difference(change, slope.drop_vars("molecules_needed")) < 100 / count + 1e-4
    assert slope.molecules_needed[1] > slope.molecules_needed[0]
    for index, count in enumerate(slope.molecules_needed.values):
        found = run(count, "pump-probe", **changes).delta_transmission[index]
        assert difference(found, mean.delta_transmission[index]) == pytest.approx(0.01, rel=0.03)


def test_the_2d_spectra_are_plain_integrals_of_the_delays():
    nodes, weights = np.polynomial.legendre.leggauss(200)
    times, omega = 12 * (nodes + 1), OMEGA[4:13:2]
    kernel = 12 * weights * np.exp(1j * RAD * np.outer(omega - 1983, times))
    scan, found = run(5, tau=times, waiting_time=0.2), run(5, "1q", waiting_time=0.2, omega1=omega)
    assert difference(found.nonrephasing[0], kernel @ scan.nonrephasing.values[:, 0]) < 1e-6
    assert difference(found.rephasing[0], kernel @ scan.rephasing.values[:, 0].conj()) < 1e-6
    scan, found = run(5, tau=0.1, waiting_time=times), run(5, "2q", tau=0.1, omega2=1983 + omega)
    assert difference(found.double_quantum[0], kernel @ scan.double_quantum.values[0]) < 1e-6


def explicit(count):
    """H, the mode, and each molecule's lowering operator, with up to two quanta, in cm⁻¹ from 1983."""
    qutip = pytest.importorskip("qutip")
    a, *b = qutip.enr_destroy([3] * (count + 1), 2)
    terms = (18.5 / count**0.5 * (a.dag() * x + x.dag() * a) - 7.5 * x.dag() * x.dag() * x * x for x in b)
    return sum(terms) + 4 * a.dag() * a, a, b


PLAIN = {"molecule": {"linewidth": 6, "electrical_anharmonicity": 0, "lifetime": 5}, "cavity": {"frequency": 1987}}


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_the_manifolds_are_those_of_explicit_molecules(count):
    hamiltonian, a, b = explicit(count)
    damping = 11 * a.dag() * a + sum(6 * (x.dag() * x) ** 2 + x.dag() * x / (5 * RAD) for x in b)
    right = np.linalg.eigvals((hamiltonian - 0.5j * damping + 1983 * sum(x.dag() * x for x in (a, *b))).full())
    picture = polariton2d.quantum_picture(finite(count, "linear", **PLAIN))
    found = np.repeat(picture.energy - 0.5j * picture.width, picture.degeneracy.astype(int))
    assert np.sort_complex(np.round(found.values, 6)) == pytest.approx(np.sort_complex(right.round(6))[1:], abs=1e-5)


def test_many_molecules_have_pairs_of_polaritons():
    picture = polariton2d.quantum_picture(finite(10**8, "linear", molecule={"lifetime": 140}))
    energy = dict(zip(picture.level.values, picture.energy.values, strict=True))
    for pair in ("LP + LP", "LP + UP", "UP + UP", "LP + dark", "dark + dark"):
        assert energy[pair] == pytest.approx(sum(energy[each] for each in pair.split(" + ")), abs=1e-4)
    assert energy["overtone"] == pytest.approx(2 * 1983 - 15, abs=1e-4)
    assert picture.g2.values == pytest.approx(1, abs=1e-3)


def test_populations_and_photon_statistics_are_those_of_explicit_molecules():
    qutip, (hamiltonian, a, b) = pytest.importorskip("qutip"), explicit(3)
    jumps = [11**0.5 * a, *(6**0.5 * x.dag() * x for x in b), *(x / (5 * RAD) ** 0.5 for x in b)]
    time, bright = np.linspace(-0.7, 4, 48), sum(b) / 3**0.5
    picture = polariton2d.quantum_picture(finite(3, "pump-probe", **PLAIN, omega3=[1965, 1975, 2003]), time)

    drive = [1j * (a - a.dag()), lambda t: 1e-3 * np.exp(-(t**2) / 0.02) / (0.1 * np.sqrt(2 * np.pi))]
    ground, counted = qutip.enr_fock([3] * 4, 2, [0] * 4), [x.dag() * x for x in (a, bright)]
    counted.append(sum(x.dag() * x for x in b) - counted[1])
    options = {"atol": 1e-15, "rtol": 1e-9, "max_step": 0.05}
    right = qutip.mesolve(
        [RAD * hamiltonian, drive], ground, time, [RAD**0.5 * x for x in jumps], e_ops=counted, options=options
    )
    assert difference(picture[["photons", "bright", "dark"]].to_array(), np.array(right.expect) / 1e-6) < 1e-5

    number = sum(x.dag() * x for x in (a, *b))
    for omega, found in zip(picture.omega3.values, picture.g2.values, strict=True):
        generator = qutip.liouvillian(hamiltonian + (1983 - omega) * number + 0.02 * (a + a.dag()), jumps).full()
        state = np.linalg.svd(generator)[2][-1].conj().reshape(a.shape, order="F")
        one, two = (np.trace(x.full() @ state) / np.trace(state) for x in (a.dag() * a, a.dag() * a.dag() * a * a))
        assert found == pytest.approx((two / one**2).real, rel=2e-3)
    assert len(polariton2d.plot(picture).axes) == 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"molecule": {"eid": 1}}, "molecules.0.eid cannot be used"),
        ({"molecule": {"inhomogeneous_width": 1}}, "inhomogeneous_width cannot"),
        ({"molecule": {"orientation": "isotropic"}}, "orientation"),
        ({"molecule": {"bath": [{"kind": "kubo", "width": 1, "correlation_time": 1}]}}, "molecules.0.bath cannot"),
        ({"molecule": {"amount": 0.25}}, "whole number of molecules .* but made 2.5"),
        ({"temperature": 100}, "temperature cannot"),
        ({"pathways": ["esa"]}, "pathways cannot"),
        ({"order": "all", "pulses": {"strength": 0.1}}, "order = 'all' cannot"),
        ({"cavity": {"profile": "standing-wave"}}, "profile"),
        ({"cavity": {"molecule_count": 2.5}}, "whole number from 1 to"),
        ({"cavity": {"molecule_count": 10**13}}, "whole number from 1 to"),
        ({"pulses": {"pump": {"angle": 5}}, "kind": "1q"}, "pulses.angle"),
    ],
)
def test_what_has_no_exact_closure_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        run(10, **changes)


def test_too_many_species_are_refused():
    with pytest.raises(InputError, match="at most 8 species"):
        polariton2d.run(finite(10) | {"molecules": [MOLECULE] * 9})
