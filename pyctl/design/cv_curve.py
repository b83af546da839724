"""A valve's Cv curve, fitted to noisy steady operating points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from pyctl.arrays import Array
from pyctl.display.summaries import Shown, Summary
from pyctl.errors import InputError, require_within, suggestion
from pyctl.models.pipeline.valve import SEATING, TRIMS, flow_coefficient

_SHUT = 1.0  # % open, below which a position signal says little about the Cv
_FEWEST = 8  # points
_TRAVEL = 5.0  # %, the least that the points must span
_VISIBLE = 3.0  # standard deviations of noise that an expected drop must exceed
_OUTLIER = 5.0  # standard deviations
_TAILS = 4.0  # degrees of freedom of the Student's t that stands for the scatter


class _Shape(NamedTuple):
    """A trim, as the logarithm of Cv given its parameters and the openings."""

    trim: str
    log_cv: Callable[[Array, Array], Array]
    parameters: Array  # the first sets the size, and no other may be negative
    knots: Array = np.empty(0)

    def cv(self, opening: Array) -> Array:
        return np.asarray(np.exp(self.log_cv(self.parameters, opening)))

    def sensitivity(self, opening: Array) -> Array:
        """Return the slopes of log Cv, with the parameters on the last axis."""
        moved = self.parameters + 1e-6 * np.eye(len(self.parameters))
        base = self.log_cv(self.parameters, opening)
        return np.stack([self.log_cv(p, opening) - base for p in moved], -1) / 1e-6


@dataclass(frozen=True, repr=False)
class CvFit(Shown):
    """A Cv curve. Call it with openings, in %, for the Cv in US gal/min at 1 psi.

    Outside `covered` it is a guess: a formula carries on, and a table runs straight to
    zero below and is level above.

    Attributes
    ----------
    trim
        "linear", "equal-percentage", "quick-opening" or "tabulated".
    parameters
        ``cv`` when wide open, and for equal percentage the ``rangeability``. For a
        table, the Cv at each of its openings. Each has its value, and the two ends of
        its confidence interval.
    scores
        Each trim's Bayesian information criterion, above the best. A trim that scores
        under about 6 cannot be ruled out.
    covered
        The lowest and highest opening of the points that were used, in %.
    used
        Whether each of the rows was used.
    dropped
        How many rows were left out, for each reason.
    confidence
        That of the intervals. They allow for random scatter, but not for an
        instrument's bias, a wrong choice of trim, or a sharp bend that falls between
        a table's openings. They are computed in logarithms, so both ends are positive.
        With only a few dozen points they are slightly too narrow.
    """

    trim: str
    parameters: dict[str, tuple[float, float, float]]
    scores: dict[str, float]
    covered: tuple[float, float]
    used: NDArray[np.bool_]
    dropped: dict[str, int]
    confidence: float
    _shape: _Shape
    _spread: Array  # the covariance, times Student's t squared

    def _summary(self) -> Summary:
        low, high = self.covered
        points = f"{self.used.sum()} points at {low:.3g} to {high:.3g}% open"
        title = f"CvFit: {self.trim}, from {points}"
        head = ["Parameter", "Value", f"{self.confidence:.0%} interval: low", "high"]
        return Summary(title, head, [[k, *v] for k, v in self.parameters.items()])

    def __call__(self, opening: ArrayLike) -> Array:
        """Return the Cv at each opening.

        Returns
        -------
        ndarray, in the shape of `opening`
            In US gal/min at 1 psi, for openings in %.
        """
        x = np.asarray(opening, dtype=float)
        return np.where(x <= 0, 0.0, self._shape.cv(np.clip(x, 1e-9, 100)))

    def interval(self, opening: ArrayLike) -> tuple[Array, Array]:
        """Return the lower and upper confidence limits of the Cv at each opening.

        Returns
        -------
        low, high : ndarray, in the shape of `opening`
            In US gal/min at 1 psi, for openings in %.
        """
        slopes = self._shape.sensitivity(np.clip(np.asarray(opening, float), 1e-9, 100))
        factor = np.exp(np.sqrt(np.sum(slopes @ self._spread * slopes, axis=-1)))
        return self(opening) / factor, self(opening) * factor


def fit_cv_curve(
    opening: ArrayLike,
    flow: ArrayLike,
    drop: ArrayLike,
    density: ArrayLike,
    trim: str | None = None,
    confidence: float = 0.95,
) -> CvFit:
    """Fit each trim to steady points of turbulent, unchoked flow, and return the best.

    What is fitted is the pressure drop, since noise in a small drop biases the Cv that
    is worked out from it. The weights come from the scatter itself, which is split
    into a fixed noise in the drop, a relative one, and one in the opening. The
    intervals take the rows' errors to be independent, so average or thin out a record
    whose errors drift.

    Parameters
    ----------
    opening, flow, drop, density
        For each point, in %, m³/h, psi and kg/m³. One density may serve for all.
    trim
        The one trim to fit. By default it is chosen from all four.
    confidence
        That of the intervals.

    Returns
    -------
    CvFit
        Call it with openings in %, for the Cv in US gal/min at 1 psi.

    References
    ----------
    IEC 60534 for the valve's law, and Schwarz (1978) for the choice of trim.

    Examples
    --------
    >>> opening = np.arange(10.0, 101, 10)
    >>> fit = fit_cv_curve(opening, 2.2712 * opening, [4.0] * 10, 999.1)
    >>> fit.trim, round(float(fit(100)))
    ('linear', 500)
    """
    require_within(0.5, 0.9999, confidence=confidence)
    if trim not in (None, *TRIMS):
        hint = suggestion(str(trim), TRIMS) or f" Choose from {', '.join(TRIMS)}."
        raise InputError(f"There is no trim {trim!r}.{hint}")
    x, flow, drop, density = columns = _columns(opening, flow, drop, density)
    used, dropped = np.ones(len(x), dtype=bool), dict[str, int]()

    def leave_out(reason: str, rows: NDArray[np.bool_]) -> None:
        if count := int(np.count_nonzero(rows)):
            dropped[reason] = count
            used[np.flatnonzero(used)[rows]] = False

    leave_out("missing value", np.asarray(~np.isfinite(columns).all(axis=0)))
    leave_out("opening out of range", np.abs(x[used] - 50) > 55)
    leave_out("density out of range", (density[used] < 100) | (density[used] > 3000))
    leave_out("valve shut", x[used] <= _SHUT)
    leave_out("no flow", flow[used] <= 0)
    leave_out("no pressure drop", drop[used] <= 0)
    x, drop = np.minimum(x[used], 100), drop[used]
    unit = flow_coefficient(flow[used], 1.0, density[used])  # the Cv for a 1 psi drop
    _require_enough(x, dropped)

    # A first fit, to the logarithm of each point's own Cv, needs no weights.
    own = np.log(unit / np.sqrt(drop))
    _require_rising(x, own)
    rough = [_first_fit(shape, x, own) for shape in _shapes(x, own)]
    best = min(rough, key=lambda pair: pair[1])[0]
    shapes = [shape for shape, _ in rough]
    for _ in range(2):
        noise, floor = _scatter(best, x, unit, drop)
        # Judged by the expected drop, since choosing by the measured one is a bias.
        visible = (unit / best.cv(x)) ** 2 > _VISIBLE * floor
        _require_enough(x[visible], dropped | {"drop lost in noise": sum(~visible)})
        points = np.array([x, unit, drop, noise])
        fits = [_fit(shape, points[:, visible], "cauchy") for shape in shapes]
        shapes = [shape for shape, _ in fits]
        best = min(fits, key=lambda pair: pair[1])[0]

    misfit = _misfit(best.parameters, best, points)[visible]
    wild = np.abs(misfit) > _OUTLIER * max(1.0, 1.48 * np.median(np.abs(misfit)))
    leave_out("drop lost in noise", ~visible)
    leave_out("outlier", wild)
    points = points[:, visible][:, ~wild]
    x, unit, drop, noise = points
    _require_enough(x, dropped)

    fits = [_fit(shape, points, "cauchy") for shape in shapes]
    least = min(score for _, score in fits)
    scores = {t: min(v for s, v in fits if s.trim == t) - least for t in TRIMS}
    best = min((f for f in fits if trim in (None, f[0].trim)), key=lambda f: f[1])[0]
    best = _fit(best, points, "linear")[0]
    spread = _spread(best, points, confidence)
    fit = CvFit(
        best.trim,
        _parameters(best, spread),
        scores,
        (float(x.min()), float(x.max())),
        used,
        dropped,
        confidence,
        best,
        spread,
    )
    if not np.median(fit.interval(x)[1] / fit(x)) < 1.5:
        raise InputError(
            "The points scatter too much: the Cv is uncertain by more than 50%. "
            "Use more points, or average each over a steady period."
        )
    return fit


def _columns(*columns: ArrayLike) -> Array:
    try:
        *arrays, density = (np.asarray(column, dtype=float) for column in columns)
        table = np.array([*arrays, np.broadcast_to(density, arrays[0].shape)])
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2:
        raise InputError(
            "opening, flow, drop and density must be lists of numbers, of one length."
        )
    return table


def _require_enough(opening: Array, dropped: dict[str, int]) -> None:
    reasons = ", ".join(f"{why} ({count})" for why, count in dropped.items() if count)
    left_out = f" Rows left out: {reasons}." if reasons else ""
    if len(opening) < _FEWEST:
        raise InputError(
            f"A Cv curve needs {_FEWEST} usable points, and there are {len(opening)}. "
            f"Check the units, which must convert to %, m³/h, psi and kg/m³.{left_out}"
        )
    low, high = np.sort(opening)[[1, -2]]  # one stray point is no range
    if high - low < _TRAVEL or len(np.unique(np.round(opening))) < 3:
        raise InputError(
            f"The valve hardly moves: its openings run from {low:.3g} to {high:.3g}%. "
            f"A Cv curve needs three or more, over {_TRAVEL:g}% of travel.{left_out}"
        )


def _require_rising(opening: Array, log_cv: Array) -> None:
    level = np.ptp(log_cv) < 1e-9
    if (
        level
        or scipy.stats.spearmanr(opening, log_cv, alternative="greater").pvalue > 0.005
    ):
        raise InputError(
            "The Cv does not rise clearly with the opening. Check that the opening is "
            "% open, not % closed, and that the flow and the drop belong to this valve."
        )


def _power(exponent: float, parameters: Array, opening: Array) -> Array:
    return np.asarray(parameters[0] + exponent * np.log(opening / 100))


def _equal_percentage(parameters: Array, opening: Array) -> Array:
    share = opening / 100
    seated = np.log(np.minimum(share / SEATING, 1))
    travel = np.maximum(share, SEATING) - 1
    return np.asarray(parameters[0] + parameters[1] * travel + seated)


def _table(knots: Array, parameters: Array, opening: Array) -> Array:
    values = np.exp(np.minimum(np.cumsum(parameters), 100))
    return np.asarray(np.log(np.interp(opening, np.r_[0, knots], np.r_[0, values])))


def _shapes(opening: Array, log_cv: Array) -> list[_Shape]:
    """Return the three formulas, and tables from coarse to fine."""
    size = np.median(log_cv, keepdims=True)
    shapes = [
        _Shape("linear", partial(_power, 1.0), size),
        _Shape("equal-percentage", _equal_percentage, np.r_[size, 3.0]),
        _Shape("quick-opening", partial(_power, 0.5), size),
    ]
    inner = np.sort(opening)[1:-1]
    for count in (3, 5, 8, 13, 24):
        if count == 3 or 4 * count <= len(opening):
            # Each knot sits on a point, so that none is left in a gap without data.
            even = np.linspace(inner[0], inner[-1], count)
            knots = np.unique(inner[np.abs(inner - even[:, None]).argmin(axis=1)])
            knots[[0, -1]] = opening.min(), opening.max()
            start = np.r_[size - 1, np.full(len(knots) - 1, 2 / len(knots))]
            shapes.append(_Shape("tabulated", partial(_table, knots), start, knots))
    return shapes


def _solve(
    shape: _Shape, misfit: Callable[[Array], Array], loss: str, scale: float
) -> tuple[_Shape, Array]:
    count = len(shape.parameters) - 1
    limits = np.r_[-50, np.zeros(count)], np.r_[50, np.full(count, 20)]
    start = np.clip(shape.parameters, limits[0] + 1e-6, limits[1] - 1e-6)
    found = scipy.optimize.least_squares(
        misfit, start, bounds=limits, loss=loss, f_scale=scale, ftol=1e-6, max_nfev=40
    )
    return shape._replace(parameters=found.x), found.fun


def _first_fit(shape: _Shape, opening: Array, log_cv: Array) -> tuple[_Shape, float]:
    shape, misfit = _solve(
        shape, lambda p: shape.log_cv(p, opening) - log_cv, "soft_l1", 0.02
    )
    fit = 2 * len(misfit) * np.log(np.abs(misfit).mean() + 1e-6)
    return shape, fit + len(shape.parameters) * np.log(len(misfit))


def _misfit(parameters: Array, shape: _Shape, points: Array) -> Array:
    opening, unit, drop, noise = points
    expected = unit**2 * np.exp(-2 * shape.log_cv(parameters, opening))
    return np.asarray((expected - drop) / noise)


def _fit(shape: _Shape, points: Array, loss: str) -> tuple[_Shape, float]:
    """Return the fitted shape, and its information criterion."""
    shape, misfit = _solve(
        shape, partial(_misfit, shape=shape, points=points), loss, _TAILS**0.5
    )
    deviance = (_TAILS + 1) * np.log1p(misfit**2 / _TAILS).sum()
    return shape, float(deviance + len(shape.parameters) * np.log(len(misfit)))


def _scatter(
    shape: _Shape, opening: Array, unit: Array, drop: Array
) -> tuple[Array, float]:
    """Return each drop's standard deviation, and the part that is fixed, in psi."""
    expected = (unit / shape.cv(opening)) ** 2
    slope = np.log(shape.cv(opening + 0.5) / shape.cv(opening - 0.5))
    parts = np.array([np.ones_like(drop), expected, 2 * slope * expected]) ** 2
    least, squares = (1e-4 * expected) ** 2, (drop - expected) ** 2

    def deviance(logs: Array) -> float:
        variance = np.exp(2 * logs) @ parts + least
        tails = (_TAILS + 1) * np.log1p(squares / variance / _TAILS)
        return float(np.mean(np.log(variance) + tails))

    start = np.log([0.03 * np.quantile(expected, 0.1), 0.02, 0.1])
    logs = scipy.optimize.minimize(
        deviance, start, bounds=[(s - 9, s + 9) for s in start]
    ).x
    sizes = 1.2 * np.exp(logs)  # the t's scale is 1/1.2 of a normal deviation
    return np.sqrt(sizes**2 @ parts + least), float(sizes[0])


def _spread(shape: _Shape, points: Array, confidence: float) -> Array:
    """Return the parameters' covariance, times the square of Student's t."""
    opening, unit, _, noise = points
    weight = 2 * (unit / shape.cv(opening)) ** 2 / noise
    slopes = weight[:, None] * shape.sensitivity(opening)
    spare = len(opening) - len(shape.parameters)
    variance = np.sum(_misfit(shape.parameters, shape, points) ** 2) / spare
    # The ridge leaves a parameter that no point bears on with a very wide interval.
    information = slopes.T @ slopes / max(variance, 1e-4) + np.eye(slopes.shape[1]) / 25
    # The weights were fitted too, which costs two more degrees of freedom.
    student = scipy.stats.t.ppf((1 + confidence) / 2, max(spare - 2, 1))
    inflation = spare / max(spare - 2, 1)
    return np.asarray(student**2 * inflation * np.linalg.inv(information))


def _parameters(shape: _Shape, spread: Array) -> dict[str, tuple[float, float, float]]:
    count = len(shape.parameters)
    names, mix = ["cv", "rangeability"][:count], np.eye(count)
    if shape.trim == "tabulated":
        names, mix = [f"cv at {knot:.4g}%" for knot in shape.knots], np.tri(count)
    logs, widths = mix @ shape.parameters, np.sqrt(np.diag(mix @ spread @ mix.T))
    rows = np.exp([logs, logs - widths, logs + widths]).T.tolist()
    return {name: tuple(row) for name, row in zip(names, rows, strict=True)}
