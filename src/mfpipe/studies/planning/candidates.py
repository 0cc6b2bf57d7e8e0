"""The models that a study fits, and the batches in which it fits them."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

from mfpipe.errors import InputError
from mfpipe.files import safe_name
from mfpipe.models.arguments import defaults, validate
from mfpipe.models.base import checked_criterion
from mfpipe.models.common.grid import combinations

Settings = dict[str, Any]
MOST_CANDIDATES, MOST_FITS, MOST_NESTED = 1000, 5000, 300


def checked_arguments(model: Any, arguments: Mapping[str, Any]) -> Settings:
    """Validate a model's arguments, and return them in JSON's types.

    They can then be compared with the settings that are read from a stored fit.
    """
    return json.loads(json.dumps(validate(model.__init__, arguments)))


class Candidates:
    def __init__(
        self,
        model: Any,
        fixed: Settings,
        orders: Mapping[str, list[Any]],
        criterion: str | None,
        adapt: Callable[[Settings], Settings],
    ) -> None:
        """List the candidates on the grid `orders`, and group them into batches.

        `adapt` adjusts a candidate's settings to the series that the model will receive.
        """
        self._model = model
        base = json.loads(json.dumps(defaults(model))) | fixed
        # The values of each searched argument; an order that is not searched has one.
        self.grid = {name: [base[name]] for name in model.orders}
        for name, values in orders.items():
            if name in fixed:
                raise InputError(f"`{name}` is both fixed and under `orders`. Remove one.")
            self.grid[name] = self._distinct(name, values)
        if (count := math.prod(map(len, self.grid.values()))) > MOST_CANDIDATES:
            raise InputError(f"`orders` has {count} candidates; the limit is {MOST_CANDIDATES}.")
        self.settings = [adapt(base | choice) for choice in combinations(self.grid)]
        self.criterion = checked_criterion(model, criterion, len(self.settings) > 1)
        # The batches hold the candidates and the smaller, nested models that give them starting
        # values. Each model comes after those nested in it.
        self.batches: dict[str, list[Settings]] = {}
        for settings in self.settings:
            self._add(settings)

    def _distinct(self, name: str, values: list[Any]) -> list[Any]:
        checked = [checked_arguments(self._model, {name: value})[name] for value in values]
        distinct = [value for index, value in enumerate(checked) if value not in checked[:index]]
        if name in self._model.orders:
            distinct.sort(key=lambda order: (not isinstance(order, int), str(order).zfill(9)))
        return distinct

    def _batch_of(self, settings: Settings) -> str:
        names = [name for name in self.grid if name not in self._model.batched]
        return "_".join(f"{name}-{safe_name(str(settings[name]))}" for name in names) or "model"

    def _add(self, settings: Settings, depth: int = 0) -> None:
        if depth > MOST_NESTED or sum(map(len, self.batches.values())) > MOST_FITS:
            orders = ", ".join(f"{name} {self.grid[name][-1]}" for name in self._model.orders)
            raise InputError(
                f"With {orders}, too many smaller models must be fitted first, for their starts; "
                f"the limits are {MOST_NESTED} in a row and {MOST_FITS} in all. Lower the orders."
            )
        if settings not in self.batches.get(self._batch_of(settings), []):
            for smaller in self._model.nested(settings):
                self._add(smaller, depth + 1)
            self.batches.setdefault(self._batch_of(settings), []).append(settings)

    def batches_below(self, name: str) -> list[str]:
        """Return the other batches whose fits give starting values to the batch `name`."""
        nested = [
            smaller for larger in self.batches[name] for smaller in self._model.nested(larger)
        ]
        return [other for other in dict.fromkeys(map(self._batch_of, nested)) if other != name]

    @property
    def own_batches(self) -> list[str]:
        """The batches that hold a candidate, and not only models fitted for starting values."""
        return list(dict.fromkeys(map(self._batch_of, self.settings)))

    @property
    def selection(self) -> Settings:
        """The arguments with which the rule `select_fit` chooses among the candidates."""
        in_a_row = len(self.grid) == 1 and set(self.grid) <= set(self._model.orders)
        return {
            "grid": self.grid,
            "criterion": self.criterion,
            "nested": in_a_row and bool(self.criterion),
        }

    @property
    def fixed(self) -> Settings:
        """The arguments that all the candidates share, defaults included."""
        return {k: v for k, v in self.settings[0].items() if len(self.grid.get(k, [v])) == 1}

    @property
    def apart_from_orders(self) -> Settings:
        """The arguments that are used to prepare the data.

        The orders are left out, so that adding an order does not prepare the data again.
        """
        return {k: v for k, v in self.settings[0].items() if k not in self._model.orders}
