"""One visitor's page: its controls, and the work that they ask for."""

import itertools
import math
from concurrent.futures import CancelledError, Executor, Future
from functools import partial
from pathlib import Path
from typing import Any

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import Button, CheckboxButtonGroup, RadioButtonGroup, Select, TextInput, Toggle

from polariton2d.errors import InputError
from polariton2d.model.experiment import PATHWAYS
from polariton2d.solvers import threads
from polariton2d.views.explorer.board import PARTS, Board
from polariton2d.views.explorer.controls import Control, plain_text
from polariton2d.views.explorer.schedule import Job, Schedule
from polariton2d.views.explorer.state import FOLLOW, RANGE, Explorer, Picture, saved

_PATHWAYS = "experiment.pathways"


class Page:
    """Spectra are computed off the server's thread, one job at a time, and always for the latest wishes."""

    def __init__(self, document: Document, *, explorer: Explorer, worker: Executor, folder: Path) -> None:
        self._document, self._explorer, self._worker, self._folder = document, explorer, worker, folder
        self._schedule, self._board = Schedule(explorer), Board(explorer)
        self._controls = {knob.path: Control(knob, explorer.number, self._change) for knob in explorer.knobs()}
        self._warnings, self._complaint = dict[str, list[str]](), ""
        self._failures: dict[str, str] = {}  # why a view could not be computed, where no one input is to blame
        self._is_closed = False
        self._status = plain_text(name="status", color="#555")
        self._busy = plain_text(name="busy", color="#b35900", **{"font-weight": "bold", "white-space": "nowrap"})
        document.title = "polariton2d"
        scrolling = {"height": "99vh", "overflow-y": "auto", "overflow-x": "hidden"}
        parts = self._toolbar(), *self._board.rows, self._status
        plots = column(*parts, sizing_mode="stretch_width", styles=scrolling)
        document.add_root(
            row(column(*self._sidebar(), width=325, styles=scrolling), plots, sizing_mode="stretch_width")
        )
        self._mark()
        document.add_next_tick_callback(self._go_on)
        document.on_session_destroyed(lambda context: self.close())

    def close(self) -> None:
        """Drop the work that nobody will see."""
        self._is_closed = True
        if job := self._schedule.running:
            job.unwanted.set()

    def _sidebar(self) -> list[Any]:
        symbol = self._explorer.unit.symbol
        self._ends: list[Any] = [TextInput(placeholder=end, width=88, name=f"range {end}") for end in ("from", "to")]
        self._follow: Any = Toggle(label="Follow", active=self._schedule.wanted[RANGE] == FOLLOW, name="follow")
        for field in self._ends:
            field.on_change("value", lambda attr, old, new: self._set_range(follow=False))
        self._follow.on_change("active", lambda attr, old, new: self._set_range(follow=new))
        bold = {"font-weight": "bold"}
        children = [plain_text(f"Frequency axes ({symbol})", **bold), row(*self._ends, self._follow)]
        for group, controls in itertools.groupby(self._controls.values(), key=lambda each: each.knob.group):
            children += [plain_text(group, **bold), *(control.layout for control in controls)]
        return children

    def _toolbar(self) -> Any:
        chosen = self._schedule.wanted.get(_PATHWAYS, ())
        active, labels = [PATHWAYS.index(name) for name in chosen], ["GSB + SE", "ESA", "2QC", "EID"]
        pathways = CheckboxButtonGroup(
            labels=labels, active=active, name="pathways", visible=_PATHWAYS in self._schedule.wanted
        )
        pathways.on_change("active", lambda attr, old, new: self._change(_PATHWAYS, [PATHWAYS[i] for i in new]))
        part = RadioButtonGroup(labels=list(PARTS), active=0, name="part", visible="1q" in self._explorer.setups)
        part.on_change("active", lambda attr, old, new: self._board.choose(list(PARTS)[new]))
        lock = Toggle(label="Lock scales", name="lock")
        lock.on_change("active", lambda attr, old, new: self._board.lock(new))
        self._kind: Any = Select(
            options=list(self._explorer.setups), value=self._explorer.views[0], name="kind", width=110
        )
        self._kind.on_change("value", lambda attr, old, new: self._mark())
        self._buttons = [
            Button(label=label, name=label, button_type="primary") for label in ("Save input", "Save result")
        ]
        for button, ending in zip(self._buttons, ("toml", "nc"), strict=True):
            button.on_event("button_click", partial(self._save, ending))
        return row(pathways, part, lock, self._kind, *self._buttons, self._busy, sizing_mode="stretch_width")

    def _set_range(self, *, follow: bool) -> None:
        """Empty fields leave the input's own axes."""
        texts, ends = [field.value.strip() for field in self._ends], None
        if not follow and all(texts):
            try:
                ends = tuple(sorted(self._explorer.unit.wavenumbers([float(text) for text in texts]).tolist()))
            except ValueError:
                ends = (math.nan, math.nan)
            if not 0 < ends[0] < ends[1] < math.inf:
                self._complaint = "The axes must run between two different positive numbers."
                self._mark()
                return
        self._follow.active = follow
        self._change(RANGE, FOLLOW if follow else ends)

    def _change(self, path: str, value: Any) -> None:
        """None is a value that a field has refused."""
        if value is not None or path == RANGE:
            self._schedule.change(path, value)
            self._complaint = ""
        self._go_on()

    def _go_on(self) -> None:
        if not self._is_closed and (job := self._schedule.next_job()):
            self._worker.submit(self._work, job).add_done_callback(self._hand_over)
        self._mark()

    def _hand_over(self, future: Future[Picture]) -> None:
        """From the worker's thread to the server's."""
        if not self._is_closed:
            self._document.add_next_tick_callback(partial(self._computed, future))

    def _work(self, job: Job) -> Picture:
        threads.unwanted.set(job.unwanted)
        return self._explorer.picture(job.changes, job.views)

    def _computed(self, future: Future[Picture]) -> None:
        job = self._schedule.running
        assert job is not None
        self._document.hold("combine")
        try:
            picture = future.result()
            self._schedule.finished(picture)
            self._warnings |= picture.warnings
            self._failures = {view: text for view, text in self._failures.items() if view not in job.views}
            self._board.show(picture)
        except CancelledError:
            self._schedule.finished(None)
        except InputError as error:
            paths = self._schedule.refused()
            for path in self._controls.keys() & paths:
                self._controls[path].complain(str(error))
            if paths:
                self._complaint = "" if self._controls.keys() & paths else str(error)
            elif job.changes == self._schedule.wanted:
                view = next(iter(job.views))
                self._failures[view] = f"No {'exact ' * job.is_refinement}{view} view: {error}."
        finally:
            self._go_on()
            self._document.unhold()

    def _mark(self) -> None:
        """Say what is stale, rough or wrong, and offer to save only what is none of these."""
        schedule = self._schedule
        self._board.dim(stale := set(filter(schedule.is_stale, self._explorer.views)))
        is_waiting = stale - self._failures.keys()
        self._busy.text = "Computing…" if is_waiting else "Rough: refining…" if schedule.running else ""
        is_wrong = bool(self._complaint) or any(control.is_in_error for control in self._controls.values())
        for button in self._buttons:
            button.disabled = is_wrong or not schedule.is_exact(self._kind.value)
        warnings = dict.fromkeys(f"Warning: {each}." for own in self._warnings.values() for each in own)
        self._status.text = " ".join(
            [self._complaint, *self._explorer.notes, *self._failures.values(), *warnings]
        ).strip()

    def _save(self, ending: str) -> None:
        if self._buttons[0].disabled:  # a click may have been under way
            return
        try:
            self._status.text = f"Saved {saved(self._board.results[self._kind.value], self._folder, ending).resolve()}"
        except OSError as error:
            self._status.text = f"Not saved: {error}"
