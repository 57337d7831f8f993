"""Which rows of a table form the groups of a comparison, and which pairs are compared."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._results._plan import Plan
from .._support._typing import Array, Data
from ..adapters._groups import MAX_GROUPS, find_label, read_groups

Columns = Hashable | list[Hashable]
EVERYONE = "All subjects"


class Groups(NamedTuple):
    """The division of a table's rows into groups, by the values of one or more columns."""

    columns: list[Hashable]
    labels: list[Hashable]  # tuples, where there are several columns
    codes: Array  # each row's position among the labels, or -1

    @classmethod
    def read(cls, df: Data, columns: Columns | None, n_rows: int) -> "Groups":
        """Return the groups that `columns` define, or one group of all rows if that is None."""
        if columns is None:
            return cls([], [EVERYONE], np.zeros(n_rows, dtype=np.intp))
        names = columns if isinstance(columns, list) else [columns]
        if not names or any(names.count(name) > 1 for name in names):
            raise ValueError(f"Name one or more columns, each once; got {names}.")
        found = [read_groups(df, name) for name in names]
        for name, (_, codes) in zip(names, found, strict=True):
            if len(codes) != n_rows:
                raise ValueError(
                    f"Columns differ in length: the outcome has {n_rows} rows, and {name!r} has "
                    f"{len(codes)}. Pass one value per row in each."
                )
        if len(names) == 1:
            return cls(names, *found[0])
        levels, by_column = zip(*found, strict=True)
        kinds, codes = np.unique(np.column_stack(by_column), axis=0, return_inverse=True)
        labels = [
            tuple(values[k] for values, k in zip(levels, kind, strict=True)) for kind in kinds
        ]
        return cls(names, [*labels], codes.ravel())

    @property
    def name(self) -> str:
        return ", ".join(map(str, self.columns))

    def keeping(self, wanted: Sequence[Hashable] | None) -> "Groups":
        """Return only the `wanted` groups, in that order. None keeps them all."""
        column = repr(self.columns[0] if len(self.columns) == 1 else self.columns)
        if wanted is None and len(self.labels) > MAX_GROUPS:
            raise ValueError(
                f"Column {column} has {len(self.labels)} different values. Bin it, or pass groups=."
            )
        wanted = self.labels if wanted is None else list(wanted)
        chosen = [code for label in wanted if (code := find_label(self.labels, label)) is not None]
        if len(set(chosen)) < max(len(wanted), 2):
            raise ValueError(
                f"Compare two or more different groups. Column {column} holds "
                f"{self.labels[:MAX_GROUPS]}; got {wanted}."
            )
        position = np.full(len(self.labels), -1)
        position[chosen] = range(len(chosen))
        return Groups(self.columns, [self.labels[code] for code in chosen], position[self.codes])

    def plan(self, control: Hashable | None) -> Plan:
        """Return a plan that names the columns, and says which groups are compared."""
        plan = Plan(column=self.name, columns=list(map(str, self.columns)))
        position = None if control is None else find_label(self.labels, control)
        if control is None or position is not None:
            return replace(plan, control=position)
        keys = [label for label in self.labels if isinstance(label, tuple)]
        by_column = [list(dict.fromkeys(values)) for values in zip(*keys, strict=True)]
        holding = [
            j for j, values in enumerate(by_column) if find_label(values, control) is not None
        ]
        if not holding:
            raise ValueError(
                f"control={control!r} is not among the groups. Name one of {self.labels}"
                + (", or a value of the last column." if keys else ".")
            )
        if holding[-1] != len(by_column) - 1:
            raise ValueError(
                f"control={control!r} is a value of {self.columns[holding[-1]]!r}. To compare with "
                "it within subgroups, name that column last."
            )
        return self._within_subgroups(plan, keys, by_column[-1], control)

    def _within_subgroups(
        self, plan: Plan, keys: list[tuple], arms: list[Hashable], control: Hashable
    ) -> Plan:
        """Return a plan that compares each arm with the control arm of the same subgroup.

        Each of `keys` is a group's label: the values that define its subgroup, and then its arm.
        """
        control = arms[find_label(arms, control) or 0]
        subgroups, pairs = list(dict.fromkeys(key[:-1] for key in keys)), []
        for subgroup in subgroups:
            members = [index for index, key in enumerate(keys) if key[:-1] == subgroup]
            if (*subgroup, control) not in keys or len(members) < 2:
                raise ValueError(
                    f"The subgroup {subgroup} needs both the control {control!r} and another arm. "
                    "Merge it with another, or leave it out with groups=."
                )
            first = keys.index((*subgroup, control))
            pairs += [(first, other) for other in members if other != first]
        return replace(
            plan,
            pairs=pairs,
            treatments=[arms.index(key[-1]) for key in keys],
            subgroups=[subgroups.index(key[:-1]) for key in keys],
        )
