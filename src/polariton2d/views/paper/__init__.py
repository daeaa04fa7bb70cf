"""The computed figures of arXiv:2604.21158. Each gets its numbers from the public functions alone."""

from collections.abc import Callable, Iterator
from pathlib import Path

from matplotlib.figure import Figure

from polariton2d.progress import working
from polariton2d.views.paper import double_quantum, fields, one_quantum
from polariton2d.views.style import save_figure

FIGURES: dict[str, Callable[[], Figure]] = {
    "fields-and-spectra": fields.fields_and_spectra,
    "1q-long-waiting-time": one_quantum.long_waiting_time,
    "1q-zero-waiting-time-with-eid": one_quantum.zero_waiting_time,
    "2q-mechanical-anharmonicity": lambda: double_quantum.maps("anharmonic_shift"),
    "2q-mechanical-anharmonicity-cuts": lambda: double_quantum.cuts("anharmonic_shift"),
    "2q-electrical-anharmonicity": lambda: double_quantum.maps("electrical_anharmonicity"),
    "2q-electrical-anharmonicity-cuts": lambda: double_quantum.cuts("electrical_anharmonicity"),
    "pathways-pump-probe": one_quantum.stationary_pathways,
    "pathways-1q": one_quantum.pathway_maps,
    "bleach-with-eid": one_quantum.bleach,
    "bleach-against-concentration-and-length": one_quantum.bleach_trends,
}


def draw_all(folder: Path) -> Iterator[Path]:
    for name, draw in FIGURES.items():
        with working(name, routine=True):
            save_figure(draw(), folder / f"{name}.png", dpi=110)
        yield folder / f"{name}.png"
    with working("2q-against-tau", routine=True):
        double_quantum.movie(folder / "2q-against-tau.gif")
    yield folder / "2q-against-tau.gif"
