"""Counts of atoms, keyed by element (``C``) or by fixed isotope (``13C``)."""

from collections.abc import Collection, Mapping
from functools import cache
from operator import mul

from isotide.chemistry.isotopes import natural_isotopes, split_nuclide

Composition = Mapping[str, int]


def combine(first: Composition, second: Composition, times: int = 1) -> dict[str, int]:
    """``first + times * second``, without the symbols that cancel."""
    total = dict(first)
    for symbol, count in second.items():
        total[symbol] = total.get(symbol, 0) + times * count
    return total if all(total.values()) else {symbol: count for symbol, count in total.items() if count}


@cache
def _commonest_mass(symbol: str) -> float:
    return max(natural_isotopes(symbol), key=lambda isotope: isotope.abundance).mass


def monoisotopic_mass(atoms: Composition) -> float:
    """The mass with every atom as its element's commonest isotope, as search engines give it."""
    return float(sum(map(mul, map(_commonest_mass, atoms), atoms.values())))


def hill_order(symbols: Collection[str]) -> list[str]:
    """Carbon and hydrogen first if there is carbon, and then by alphabet."""
    has_carbon = any(split_nuclide(symbol)[1] == "C" for symbol in symbols)

    def order(symbol: str) -> tuple[bool, str, int]:
        mass_number, element = split_nuclide(symbol)
        return not (has_carbon and element in ("C", "H")), element, mass_number or 0

    return sorted(symbols, key=order)


def hill_formula(atoms: Composition) -> str:
    """The formula in Hill order.

    >>> hill_formula({"O": 6, "H": 12, "13C": 1, "C": 5})
    'C5[13C]H12O6'
    """
    return "".join(
        bracketed(symbol) + (str(atoms[symbol]) if atoms[symbol] != 1 else "") for symbol in hill_order(atoms)
    )


def bracketed(symbol: str) -> str:
    """A symbol as a formula writes it: ``C``, or ``[13C]``."""
    return f"[{symbol}]" if symbol[:1].isdigit() else symbol
