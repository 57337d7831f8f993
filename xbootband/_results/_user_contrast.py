"""The validation of a user's function of the curves, and its conversion to a `Contrast`."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._inference import Contrast
from .._inference._contrast import difference, estimates_at, ratio, steps_of
from .._support._typing import Floats
from ._curve_set import CurveSet

ContrastFunction = Callable[[Mapping[Hashable, Floats]], Any]

_ELEMENTWISE = (
    "It is given arrays of any shape, and must combine them elementwise, with arithmetic and NumPy "
    "functions such as np.log, np.maximum and np.where. For areas, pass restricted_mean=True."
)


class _ByLabel(Mapping[Hashable, Floats]):
    """The mapping that the user's function receives, which records the curves that it reads."""

    def __init__(self, curves: CurveSet, values: Mapping[int, Floats]) -> None:
        self._curves, self._values = curves, values
        self.used: set[int] = set()

    def __getitem__(self, label: Hashable) -> Floats:
        try:
            position = self._curves.position(label)
        except ValueError as error:
            raise _NoSuchGroup(str(error)) from None
        self.used.add(position)
        return self._values[position]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._curves.fits)

    def __len__(self) -> int:
        return len(self._curves.fits)


class _NoSuchGroup(KeyError, ValueError):
    """The error for an unknown label: a KeyError, as mappings require, with an unquoted message."""

    __str__ = Exception.__str__


def _with_poles_signed(
    function: Callable[[Sequence[Floats]], Floats], values: Sequence[Floats]
) -> Floats:
    """Evaluate `function`, giving a pole at 0 or 1 the sign of its limit from inside the range.

    In floating point ``log(0.9) / log(1)`` is -inf, though the ratio is positive nearby.
    """
    result = function(values)
    if (is_pole := ~np.isfinite(result)).any():
        at_poles = np.array([each[is_pole] for each in values], dtype=np.float64)
        inward = 1.0 * (at_poles == 0) - (at_poles == 1)
        near, nearer = (function(list(at_poles + step * inward)) for step in (1e-7, 1e-14))
        with np.errstate(invalid="ignore"):
            diverges = np.abs(nearer - near) > 1e-3 * np.abs(near) + 1
            signed = np.copysign(np.inf, nearer - near)
        result[is_pole] = np.where(diverges, signed, result[is_pole])
    return result


def checked_contrast(function: ContrastFunction, curves: CurveSet, of_areas: bool) -> Contrast:
    """Return the user's function as a `Contrast`, on the window shared by the curves it reads.

    Trial calls find which curves it reads, and check that it is real-valued, elementwise and
    deterministic. With `of_areas`, it is applied to the areas under the curves.
    """
    if not callable(function):
        raise ValueError(
            f"Pass a function of the curves, such as lambda s: s[b] - s[a]; got {function!r}."
        )
    estimates = [fit.curve for fit in curves.fits.values()]

    def at(times: Floats) -> dict[int, Floats]:
        return dict(enumerate(estimates_at(estimates, times, of_areas)))

    def call(values: _ByLabel, shape: tuple[int, ...]) -> Floats:
        try:
            with np.errstate(all="ignore"):
                result = np.asarray(function(values))
        except _NoSuchGroup:
            raise
        except (TypeError, ValueError, IndexError) as error:
            raise ValueError(f"The function failed: {error}. {_ELEMENTWISE}") from error
        if result.dtype.kind not in "fiu":
            raise ValueError(f"The function must give real numbers; got {result.dtype} values.")
        if result.shape != shape:
            raise ValueError(
                f"The function gave values of shape {result.shape}, for curves of shape {shape}. "
                f"{_ELEMENTWISE}"
            )
        return result if result.dtype.kind == "f" else result.astype(np.float64)

    times = steps_of(estimates, curves.end_of(range(len(estimates))))
    call(probe := _ByLabel(curves, at(times)), times.shape)
    if not (members := sorted(probe.used)):
        raise ValueError(f"The function reads none of the curves {list(curves.fits)}.")

    def as_given(values: Sequence[Floats]) -> Floats:
        # The function may work in place, and may need every digit of double precision.
        copies = {m: np.array(each, np.float64) for m, each in zip(members, values, strict=True)}
        return call(_ByLabel(curves, copies), values[0].shape)

    def of_members(values: Sequence[Floats]) -> Floats:
        return _with_poles_signed(as_given, values)

    end = curves.end_of(members)
    values = at(steps_of([estimates[index] for index in members], end))
    whole = of_members([values[index] for index in members])
    if not np.isfinite(whole).any() and all(estimates[index].has_events for index in members):
        raise ValueError("The function is undefined or infinite at all the estimates' times.")
    # An elementwise function gives the same values on reordered and reshaped subsets.
    size = len(whole)
    for rows in (np.arange(size)[::-2], np.array([[size // 2]]), np.array([[size - 1, 0], [1, 0]])):
        part = of_members([values[index][rows] for index in members])
        if not np.allclose(part, whole[rows], rtol=1e-9, atol=1e-12, equal_nan=True):
            raise ValueError(
                f"The function's value depends on other times, or on chance. {_ELEMENTWISE}"
            )
    return _as_built_in(
        Contrast(members, of_members, end, kind="user"), [values[index] for index in members]
    )


def _as_built_in(contrast: Contrast, estimates: Sequence[Floats]) -> Contrast:
    """Return the built-in difference or ratio if `contrast` equals it, and else `contrast`.

    A plain difference or ratio then gets the same procedure as the built-in one.
    """
    if len(contrast.members) != 2:
        return contrast
    grid = np.meshgrid(
        *[np.geomspace(1e-6, 1, 25) * 2 * np.max([*each, 0.5]) for each in estimates]
    )
    probes = [np.append(estimate, each) for estimate, each in zip(estimates, grid, strict=True)]
    with np.errstate(all="ignore"):
        given = contrast.function(probes)
        for step in (1, -1):
            for built_in in (
                Contrast(contrast.members[::step], difference, contrast.end, kind="difference"),
                Contrast(contrast.members[::step], ratio, contrast.end, kind="ratio"),
            ):
                if np.array_equal(given, built_in.function(probes[::step]), equal_nan=True):
                    return built_in
    return contrast
