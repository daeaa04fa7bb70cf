"""The fields of a patterned silicon film under a polymer, by Meep: python meep_fields.py SHAPE PIXELS_A_PERIOD.

It reads needs.npz, which holds the result of polariton2d.for_solver, and writes fields.npz.
The SHAPE is "grooves" (a grating) or "holes" (a square lattice). Lengths are in um, and light goes along y,
with its electric field along z.

Meep gives each point of its grid all of a Lorentz pole or none, which moves a face by up to half a pixel. Here each
point gets the mean permittivity of the pixel around it, poles included. That is right for a field along a face, and
works best where the faces lie on the grid: take a multiple of 47 pixels for the grooves, and of 12 for the holes.
"""

import sys
from functools import cache

import meep as mp
import numpy as np

has_holes, pixels = sys.argv[1] == "holes", int(sys.argv[2])
needs = np.load("needs.npz")
frequencies = needs["omega"] * 1e-4  # Meep counts them in 1/um
ENTRANCE, POLYMER, SILICON, EXIT = 1.0, 1.45, 3.42, 1.4
# The width of a groove or a hole, and the depths of its top, of its floor and of the film's far side
PERIOD, GAP, TOP, FLOOR, END = (2.58, 1.72, 0.43, 0.86, 1.075) if has_holes else (2.35, 1.35, 0.3, 0.55, 1.0)
FIRST, LAST = -1.4, 2.4  # the planes at which the waves from the entrance and from the exit have phase 0
ABSORBER, DURATION = 1.0, 900  # the second is in um of light's travel: 3 ps
step, width = PERIOD / pixels, PERIOD * has_holes  # a grating is uniform along z
DIRECTIONS = [mp.Ex, mp.Ey, mp.Ez] if has_holes else [mp.Ez]


@cache
def between(centre, low, high):
    """The fraction of a pixel that lies between two planes."""
    return round(max(0, min(centre + step / 2, high) - max(centre - step / 2, low)) / step, 9)


def polymer_around(x, y, z):
    in_gap = between(x, -GAP / 2, GAP / 2) * between(z, -GAP / 2, GAP / 2)
    return between(y, 0, TOP) + between(y, TOP, FLOOR) * in_gap


@cache
def medium(epsilon, polymer):
    poles = zip(needs["frequency"] * 1e-4, needs["linewidth"] * 1e-4, needs["strength"] * polymer, strict=True)
    return mp.Medium(
        epsilon=epsilon + polymer * (POLYMER**2 + float(needs["offset"])),
        E_susceptibilities=[mp.LorentzianSusceptibility(frequency=f, gamma=g, sigma=s) for f, g, s in poles],
    )


def structure(point):
    before, behind, polymer = between(point.y, -np.inf, 0), between(point.y, END, np.inf), polymer_around(*point)
    return medium(before * ENTRANCE**2 + behind * EXIT**2 + (1 - before - behind - polymer) * SILICON**2, polymer)


def slab(top, bottom):
    return {"center": mp.Vector3(y=(top + bottom) / 2), "size": mp.Vector3(PERIOD, bottom - top, width)}


def lit(source_at, material, duration):
    """Send a pulse in. Returns the plane waves at the two planes, and the fields and the volumes of the sites."""
    pulse = mp.GaussianSource(frequencies.mean(), fwidth=2 * np.ptp(frequencies))
    simulation = mp.Simulation(
        cell_size=mp.Vector3(PERIOD, 2 * step * round((LAST + 0.4 + ABSORBER) / step), width),
        default_material=material,
        extra_materials=[medium(0, 1)],
        eps_averaging=False,
        boundary_layers=[mp.PML(ABSORBER, direction=mp.Y)],
        sources=[mp.Source(pulse, mp.Ez, **slab(source_at, source_at))],
        k_point=mp.Vector3(),
        symmetries=[mp.Mirror(mp.X)] + [mp.Mirror(mp.Z, phase=-1)] * has_holes,
        resolution=1 / step,
    )
    places = slab(FIRST, FIRST), slab(LAST, LAST), slab(0, FLOOR)
    *planes, inside = (simulation.add_dft_fields(DIRECTIONS, frequencies, **each) for each in places)
    simulation.run(until_after_sources=duration)

    def field(monitor):
        """(point, 3, omega), at the centres of the pixels. Those in one period are kept."""
        points = np.stack(np.meshgrid(*simulation.get_array_metadata(dft_cell=monitor)[:3], indexing="ij"), -1)
        points, count = points.reshape(-1, 3), len(frequencies)
        parts = [[np.ravel(simulation.get_dft_array(monitor, part, k)) for part in DIRECTIONS] for k in range(count)]
        is_kept = abs(points[:, ::2] - step / 4).max(axis=1) < PERIOD / 2
        return points[is_kept], np.pad(np.transpose(parts), [(0, 0), (3 - len(DIRECTIONS), 0), (0, 0)])[is_kept]

    points, values = field(inside)
    volume = np.array([polymer_around(*point) for point in points]) * step / pixels ** (1 + has_holes)
    return [field(each)[1][:, 2].mean(axis=0) for each in planes], values[volume > 0], volume[volume > 0]


mp.verbosity(0)
incident = lit(FIRST - 0.2, mp.Medium(index=ENTRANCE), 30)[0][0]
sent_back = lit(LAST + 0.2, mp.Medium(index=EXIT), 30)[0][1]
(before, behind), field, volume = lit(FIRST - 0.2, structure, DURATION)
np.savez(
    "fields.npz",
    omega=needs["omega"],
    susceptibility=needs["of_the_poles"],
    volume=volume,
    field=field / incident,
    field_from_exit=lit(LAST + 0.2, structure, DURATION)[1] / sent_back,
    t=behind / incident * np.sqrt(EXIT / ENTRANCE),
    r=before / incident - 1,
    entrance_index=ENTRANCE,
    exit_index=EXIT,
)
