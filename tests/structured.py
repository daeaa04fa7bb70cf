"""What the tests of prisms, gratings and other structures share."""

import copy

import numpy as np
from cases import cell

from polariton2d.model.stack import Stack
from polariton2d.model.units import RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.layers import Layers

BROAD = {"linewidth": [25, 30], "concentration": 0.15}
FILM = {"index": 1.45, "thickness": 0.4, "sample": True}
SILICON = {"index": 3.42, "width": 0.8}
NONLINEAR = ["pump-probe", "1q", "2q", "delays"]
GROOVES = {
    "period": 2.1,
    "layers": [
        FILM | {"thickness": 0.2},
        FILM | {"thickness": 0.25, "strips": SILICON},
        {"index": 3.42, "thickness": 0.4},
    ],
}


def on(kind, stack, pulses=None, molecule=None, **experiment):
    tables = cell(kind, stack["layers"], BROAD | (molecule or {}), pulses, **experiment)
    return tables | {"stack": tables["stack"] | {"entrance": 1.0} | copy.deepcopy(stack)}


MIRROR = {"reflectivity": 0.6}
FLAT = {"entrance": 1.3, "exit": 1.5, "layers": [MIRROR, FILM | {"thickness": 1.75}, MIRROR]}


def fields_of_flat_layers(omega, chi, sine=0.0, pump_sine=None, sites=16):
    """Of s light in FLAT, turned into a slanted direction."""
    depths, volume = (
        np.polynomial.legendre.leggauss(sites)
        if sites < 100
        else ((np.arange(sites) + 0.5) * 2 / sites - 1, np.full(sites, 2 / sites))
    )
    depths, volume = 1.75 * (depths + 1) / 2, 1.75 * volume / 2

    def lit(sine, first, last):
        stack = Stack(**FLAT | {"entrance": first, "exit": last})
        layers, own = Layers(stack, 0.0, True, True), np.array([chi, chi]) / -SUSCEPTIBILITY
        field = layers.at_depths(omega * RAD_PER_PS, own, sine, 0, {1: depths})[0]
        return field[:, None] * np.array([0.6, 0, 0.8])[:, None], layers.ports(omega * RAD_PER_PS, own, sine, 0)

    field, (t, r) = lit(sine, 1.3, 1.5)
    arrays = {"omega": omega, "susceptibility": chi, "volume": volume, "field": field, "t": t, "r": r}
    arrays |= {"field_from_exit": lit(sine, 1.5, 1.3)[0][::-1], "entrance_index": 1.3, "exit_index": 1.5}
    arrays |= {"field_from_entrance": field} if sine else {}
    return arrays | ({} if pump_sine is None else {"pump_field": lit(pump_sine, 1.3, 1.5)[0]})
