"""The fields of a patterned silicon film under a polymer, by Meep: python meep_fields.py SHAPE PIXELS_A_PERIOD.

It reads needs.npz, which holds the result of polariton2d.for_solver, and writes fields.npz.
The SHAPE is "grooves" (a grating) or "holes" (a square lattice). Lengths are in um, and light goes along y,
with its electric field along z.
"""

import sys

import meep as mp
import numpy as np

shape, pixels = sys.argv[1], int(sys.argv[2])
needs = np.load("needs.npz")
frequencies = needs["omega"] * 1e-4  # Meep counts them in 1/um
ENTRANCE, EXIT, PERIOD, GAP, ABSORBER = 1.0, 1.4, 2.35, 1.35, 2.2
FIRST, LAST = -1.5, 2.5  # the planes at which the waves from the entrance and from the exit have phase 0
width = PERIOD if shape == "holes" else 0.0  # along z, in which a grating is uniform
DIRECTIONS = [mp.Ex, mp.Ey, mp.Ez] if width else [mp.Ez]

poles = zip(needs["frequency"] * 1e-4, needs["linewidth"] * 1e-4, needs["strength"], strict=True)
polymer = mp.Medium(
    epsilon=1.45**2 + float(needs["offset"]),
    E_susceptibilities=[mp.LorentzianSusceptibility(frequency=f, gamma=g, sigma=s) for f, g, s in poles],
)


def box(top, bottom, x=PERIOD, z=width):
    return {"center": mp.Vector3(y=(top + bottom) / 2), "size": mp.Vector3(x, bottom - top, z)}


WITH_MOLECULES = [box(0, 0.3), box(0.3, 0.55, GAP, min(GAP, width))]
STRUCTURE = [
    mp.Block(**box(1.0, 99, mp.inf, mp.inf), material=mp.Medium(index=EXIT)),
    mp.Block(**box(0.3, 1.0, mp.inf, mp.inf), material=mp.Medium(index=3.42)),
    mp.Block(**box(0, 0.3, mp.inf, mp.inf), material=polymer),
    mp.Block(**box(0.3, 0.55, GAP, GAP if width else mp.inf), material=polymer),
]


def lit(source_at, geometry, background):
    """Send a pulse in. Returns the plane waves at the two planes, the fields at the sites and their volumes."""
    pulse = mp.GaussianSource(frequencies.mean(), fwidth=2 * np.ptp(frequencies))
    simulation = mp.Simulation(
        cell_size=mp.Vector3(PERIOD, 4 * PERIOD, width),
        geometry_center=mp.Vector3(y=(FIRST + LAST) / 2),
        geometry=geometry,
        default_material=mp.Medium(index=background),
        boundary_layers=[mp.PML(ABSORBER, direction=mp.Y)],
        sources=[mp.Source(pulse, mp.Ez, **box(source_at, source_at))],
        k_point=mp.Vector3(),
        ensure_periodicity=False,  # or the exit would wrap round into the entrance
        symmetries=[mp.Mirror(mp.X)] + [mp.Mirror(mp.Z, phase=-1)] * bool(width),
        resolution=pixels / PERIOD,
    )
    places = [box(y, y) for y in (FIRST, LAST)] + WITH_MOLECULES * bool(geometry)
    monitors = [simulation.add_dft_fields(DIRECTIONS, frequencies, **each) for each in places]
    simulation.run(until_after_sources=1500 if geometry else 30)  # in um of light's travel: 5 ps

    def field(monitor):
        """(site, 3, omega)."""
        parts = [
            [np.ravel(simulation.get_dft_array(monitor, part, k)) for part in DIRECTIONS]
            for k in range(len(frequencies))
        ]
        return np.pad(np.transpose(parts), [(0, 0), (3 - len(DIRECTIONS), 0), (0, 0)])

    fields = [field(each) for each in monitors]
    if not geometry:
        return [each[0, 2] for each in fields], None, None
    weights = [np.ravel(simulation.get_array_metadata(dft_cell=each)[3]) for each in monitors]
    waves = [np.average(each[:, 2], 0, own) for each, own in zip(fields[:2], weights, strict=False)]
    return waves, np.concatenate(fields[2:]), np.concatenate(weights[2:]) / (PERIOD * (width or 1))


mp.verbosity(0)
incident, sent_back = lit(FIRST - 0.3, [], ENTRANCE)[0][0], lit(LAST + 0.3, [], EXIT)[0][1]
(before, behind), field, volume = lit(FIRST - 0.3, STRUCTURE, ENTRANCE)
np.savez(
    "fields.npz",
    omega=needs["omega"],
    susceptibility=needs["of_the_poles"],
    volume=volume,
    field=field / incident,
    field_from_exit=lit(LAST + 0.3, STRUCTURE, ENTRANCE)[1] / sent_back,
    t=behind / incident * np.sqrt(EXIT / ENTRANCE),
    r=before / incident - 1,
    entrance_index=ENTRANCE,
    exit_index=EXIT,
)
