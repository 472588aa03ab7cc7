"""Choosing an order that the rest of a command or of a model file can work with."""

from collections.abc import Callable
from dataclasses import replace

from svarma_pm.doubts.notices import from_command
from svarma_pm.errors import InputError, emit, unissued
from svarma_pm.selection import OrderSelection

Order = tuple[int, int]
MAX_ORDER = (4, 2)  # the default of `select_order`


def choose(orders: OrderSelection, criterion: str, check: Callable[[Order], object]) -> tuple[Order, OrderSelection]:
    """Return the best order that `check` allows, and the selection, with a warning if it refuses a better one."""
    best, table = orders.best(criterion), orders.table
    rivals = table.loc[table["status"] == "ok", criterion].sort_values(kind="stable").index
    refusal = None
    for order in (best, *((int(p), int(q)) for p, q in rivals)):
        try:
            with unissued():
                check(order)
        except InputError as error:
            refusal = refusal or f"{criterion.upper()} prefers the order {best}, which the settings rule out: {error}"
            continue
        if refusal is None:
            return order, orders
        return order, with_warning(orders, f"{refusal} The order {order} is the best that they allow, and is used.")
    raise InputError(f"{refusal} Nor do they allow any other order that reached a maximum.")


def with_warning(orders: OrderSelection, message: str) -> OrderSelection:
    """Issue a warning about the choice, and keep it with the selection."""
    emit([doubt := from_command(message)])
    return replace(orders, warnings=(*orders.warnings, doubt))
