"""The flows on the loops of many designs, by Newton's method on the loop equations."""

import numpy as np
from scipy.sparse import csr_array

from pipeopt.models.looped.problem.batch.choices import column_sums
from pipeopt.models.looped.problem.batch.links import LEAST_FLOW, Links, Losses
from pipeopt.models.looped.problem.batch.loop_equations import LoopEquations
from pipeopt.models.numerics import Array, first_true

_HEAD_ACCURACY = 1e-6
"""In metres, for the loss in each link."""
_FLOW_ACCURACY = 1e-9
"""As a fraction of the largest flow."""
_ROUGH_STEPS = 2
_FULL_STEPS = 10
"""Without pumps and valves, steps are shortened only if this many have not converged."""
_MAX_STEPS = 80
_WORTH_DROPPING = 2000
"""Designs that have converged are dropped once they hold this many flows."""


class LoopFlows:
    """Its arrays have a row for each link of `which`, those that are on a loop."""

    def __init__(self, links: Links, loops: csr_array, tree_flow: Array) -> None:
        self.which = np.unique(loops.indices)
        self._around = csr_array(loops[:, self.which])
        self._spread = csr_array(self._around.T)
        self._equations = LoopEquations(self._around)
        self._links, self._losses = links, Losses(links, self.which)
        self._tree_flow = tree_flow[self.which, None]
        limits = links.load.limits
        # A minimum does not apply without flow, so a flow of zero must be told from a small one.
        has_minimum = limits.min_velocity or limits.min_gradient
        self._needs_exact_flows = has_minimum or not self._losses.is_smooth

    def solve(self, entries: Array, drive: Array) -> tuple[Array, Array, Array]:
        """The flows, the losses, and whether each design converged.

        `drive` is the head that pumps and reservoirs put across each link.
        """
        entries, drive = entries.take(self.which, 0), drive.take(self.which, 0)
        coefficients = self._losses.coefficients(entries)
        flow = self._first_guess(entries, drive, coefficients)
        flows, losses = np.empty(flow.shape), np.empty(flow.shape)
        converged, active = np.zeros(flow.shape[1], bool), np.arange(flow.shape[1])
        for count in range(_MAX_STEPS):
            loss, slope = self._losses.at(flow, coefficients)
            step = self._step(loss, slope, drive)
            change = slope * step
            done = self._is_last(flow, step, loss, change)
            finished = np.count_nonzero(done)
            is_over = finished == len(active) or count == _MAX_STEPS - 1
            if is_over or finished * len(flow) > _WORTH_DROPPING:
                columns = slice(None) if len(active) == len(converged) else active
                flows[:, columns], losses[:, columns] = flow + step, loss + change
                converged[columns] = done
                if is_over:
                    break
                kept = np.flatnonzero(~done)
                active = active[kept]
                flow, step, loss, drive = (x.take(kept, 1) for x in (flow, step, loss, drive))
                coefficients = {name: each.take(kept, 1) for name, each in coefficients.items()}
            elif finished:
                # They stay as they are, so the result is the same whenever they are dropped.
                step *= ~done
            if count >= _FULL_STEPS or not self._losses.is_smooth:
                self._shorten(step, flow, loss, drive, coefficients)
            flow += step
        return flows, losses, converged

    def _first_guess(self, entries: Array, drive: Array, coefficients: dict[str, Array]) -> Array:
        """The flows of a linear network, improved by the steps that nearly every design needs."""
        resistance = self._links.typical_resistance.take(entries)
        flow = self._tree_flow + self._step(resistance * self._tree_flow, resistance, drive)
        for _ in range(_ROUGH_STEPS if self._losses.is_smooth else 0):
            flow += self._step(*self._losses.at(flow, coefficients, rough=True), drive)
        return flow

    def _step(self, loss: Array, slope: Array, drive: Array) -> Array:
        """The change of the flows that balances every loop, if the losses are linear."""
        return self._spread @ self._equations.solve(slope, self._around @ (drive - loss))

    def _is_last(self, flow: Array, step: Array, loss: Array, change: Array) -> Array:
        """Whether the flows and losses are accurate once the step and its `change` are added."""
        if not self._needs_exact_flows:
            # What remains is the second-order term of a smooth loss.
            remainder = abs(change * step) / np.maximum(abs(flow), LEAST_FLOW)
            return np.asarray(remainder.max(axis=0) < _HEAD_ACCURACY)
        flow, step, loss, change = (abs(each).max(axis=0) for each in (flow, step, loss, change))
        is_settled = step <= _FLOW_ACCURACY * np.maximum(flow, 1e-6)
        return np.asarray(is_settled & (change < _HEAD_ACCURACY + 1e-12 * loss))

    def _shorten(
        self, step: Array, flow: Array, loss: Array, drive: Array, coefficients: dict[str, Array]
    ) -> None:
        """Ends each step that overshoots at the minimum of the content (Collins et al., 1978)."""
        at_start = column_sums(step * (loss - drive))
        at_end = column_sums(step * (self._losses.at(flow + step, coefficients)[0] - drive))
        if not len(far := np.flatnonzero((at_start < 0) & (at_end > -at_start / 2))):
            return
        flow, full, drive = (each.take(far, 1) for each in (flow, step, drive))
        own = {name: each.take(far, 1) for name, each in coefficients.items()}

        def rises(log_part: Array) -> Array:
            loss, _ = self._losses.at(flow + np.exp(log_part) * full, own)
            return column_sums(full * (loss - drive)) >= 0

        # On a flat pump curve, a step can be too long by many orders of magnitude.
        step[:, far] *= np.exp(first_true(rises, np.full(len(far), -30.0), np.zeros(len(far)), 18))
