"""Write the package's isotope table to standard output. Needs molmass 2026.1.8 and periodictable.

python scripts/write_isotope_table.py > src/isotide/chemistry/isotopes.tsv
"""

import periodictable
from molmass import ELEMENTS

TRACERS = {"H": [3], "C": [11, 14], "N": [13], "O": [15], "F": [18], "P": [32, 33], "S": [35], "I": [125, 131]}


def occurs_naturally(number: int, symbol: str) -> bool:
    # molmass gives the longest-lived isotope of the other elements an abundance of 1.
    return symbol in ("Th", "Pa", "U") or (number <= 83 and symbol not in ("Tc", "Pm"))


print("# NIST Atomic Weights and Isotopic Compositions (representative compositions), through molmass 2026.1.8.")
print("# Masses of radioactive tracers are from the periodictable package. Abundance 0: not found in nature.")
print("element\tmass_number\tmass\tabundance")
for element in ELEMENTS:
    natural = occurs_naturally(element.number, element.symbol)
    rows = [(number, each.mass, each.abundance if natural else 0) for number, each in element.isotopes.items()]
    rows += [(n, getattr(periodictable, element.symbol)[n].mass, 0) for n in TRACERS.get(element.symbol, [])]
    for row in sorted(rows):
        print(element.symbol, *row, sep="\t")
