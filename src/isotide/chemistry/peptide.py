"""Peptides, and which of their atoms the organism made."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property

from isotide.chemistry.composition import Composition, combine, hill_formula, monoisotopic_mass
from isotide.chemistry.formula import parse_formula
from isotide.chemistry.isotopes import NUCLIDES, split_nuclide
from isotide.chemistry.modifications import UserModifications, define_modifications, recognise, resolve
from isotide.chemistry.molecule import Molecule
from isotide.chemistry.proforma import C_TERMINUS, N_TERMINUS, UNLOCATED, parse_proforma
from isotide.chemistry.residues import RESIDUES, chain_atoms
from isotide.errors import InputError, excerpt


class Peptide:
    """A peptide written in ProForma.

    ``residues`` adds letters of your own, each with the formula of its amino acid less one water.
    ``modifications`` adds names, each with a formula or a mass.

    >>> Peptide("SLAM[Oxidation]MER").formula
    'C33H60N10O12S2'
    """

    def __init__(
        self, text: str, *, residues: Mapping[str, str] | None = None, modifications: UserModifications | None = None
    ) -> None:
        if not isinstance(text, str):
            raise InputError(f"A peptide is written as text, not as {type(text).__name__}.")
        parsed = parse_proforma(text)
        self._sequence, self._charge, self._fixed_isotopes = parsed.sequence, parsed.charge, parsed.fixed_isotopes
        self._residues = RESIDUES | define_residues(residues) if residues else RESIDUES
        self._own_modifications = define_modifications(modifications)
        try:
            if "X" in self._sequence and "X" not in self._residues:
                # ProForma's gap is a residue that is only its modification.
                gaps = {at for at, letter in enumerate(self._sequence) if letter == "X"}
                self._residues = self._residues | ({"X": {}} if gaps <= {at for at, _ in parsed.tags} else {})
            self._check_symbols()
            resolved = [(at, resolve(tag, self._own_modifications)) for at, tag in parsed.tags]
            self._modifications = [(at, each) for at, each in resolved if each]
            self._molecule = self._assemble()
        except InputError as error:
            raise InputError(f"Peptide {excerpt(text)}: {error}") from None

    @property
    def sequence(self) -> str:
        """The residues alone."""
        return self._sequence

    @property
    def formula(self) -> str:
        """The neutral formula in Hill order. A modification given only as a mass adds no atoms."""
        return hill_formula(self._molecule.atoms)

    @property
    def mass(self) -> float:
        """The neutral monoisotopic mass, with every modification."""
        return monoisotopic_mass(self._molecule.atoms) + self._molecule.mass_shift

    @cached_property
    def _text(self) -> str:
        tags: dict[int, str] = {}
        for at, modification in self._modifications:
            tags[at] = f"{tags.get(at, '')}[{modification.name}]"
        text = "".join(f"<{symbol}>" for symbol in self._fixed_isotopes)
        text += tags[UNLOCATED] + "?" if UNLOCATED in tags else ""
        text += tags[N_TERMINUS] + "-" if N_TERMINUS in tags else ""
        text += "".join(c + tags.get(at, "") for at, c in enumerate(self._sequence)) if tags else self._sequence
        return text + ("-" + tags[C_TERMINUS] if C_TERMINUS in tags else "")

    def __str__(self) -> str:
        return f"{self._text}/{self._charge}" if self._charge else self._text

    def __repr__(self) -> str:
        return f"Peptide({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Peptide) and (str(self), self._molecule) == (str(other), other._molecule)

    def __hash__(self) -> int:
        return hash(str(self))

    def _check_symbols(self) -> None:
        if unknown := set(self._sequence).difference(self._residues):
            at = min(self._sequence.index(letter) for letter in unknown)
            raise InputError(f"unknown residue '{self._sequence[at]}' at position {at + 1}. Correct it, or define it.")
        for symbol in self._fixed_isotopes:
            if symbol not in NUCLIDES:
                raise InputError(f"{excerpt(symbol)} is not an isotope. Write one as in <15N>.")

    def _assemble(self) -> Molecule:
        atoms = reachable = chain_atoms(self._sequence, self._residues)
        mass_shift = 0.0
        for _, modification in self._modifications:
            lost = {symbol: count for symbol, count in modification.atoms.items() if count < 0}
            reachable = combine(reachable, modification.atoms if modification.metabolic else lost)
            atoms = combine(atoms, modification.atoms)
            mass_shift += modification.mass_shift
        for symbol in self._fixed_isotopes:
            element = split_nuclide(symbol)[1]
            atoms = combine(atoms, {symbol: 1, element: -1}, atoms.get(element, 0))
            reachable = {other: count for other, count in reachable.items() if other != element}
        if not atoms or min(atoms.values()) < 0 or (mass_shift < 0 and monoisotopic_mass(atoms) + mass_shift <= 0):
            raise InputError("its modifications remove more than it has. Check them.")
        return Molecule(atoms, reachable, mass_shift=mass_shift, sequence=self._sequence, protons=self._charge)


def define_residues(own: Mapping[str, str]) -> dict[str, Composition]:
    for letter, formula in own.items():
        if not (len(letter) == 1 and "A" <= letter <= "Z" and isinstance(formula, str)):
            raise InputError(f"Residue {excerpt(letter)} must be one capital letter with a formula, as in X = C5H9NO.")
    return {letter: parse_formula(formula)[0] for letter, formula in own.items()}


def as_molecule(subject: "str | Peptide") -> Molecule:
    """A formula or a peptide, as the one type that the calculations take."""
    if isinstance(subject, Peptide):
        return subject._molecule
    if not isinstance(subject, str):
        raise InputError(f"Expected a formula as text or a Peptide, not {type(subject).__name__}.")
    atoms, charge = parse_formula(subject)
    return Molecule(atoms, atoms, written_charge=charge)


def normalised(peptide: Peptide) -> tuple[str, Molecule]:
    """The peptide's ProForma without a charge, and its molecule, once bare masses are matched to known names."""
    if not (peptide._modifications or peptide._fixed_isotopes):
        return peptide._sequence, peptide._molecule
    if not any(modification.mass_shift for _, modification in peptide._modifications):
        return peptide._text, peptide._molecule

    def site(at: int) -> str:
        sequence = peptide._sequence
        ends = {N_TERMINUS: "n" + sequence[0], C_TERMINUS: "c" + sequence[-1], UNLOCATED: sequence + "nc"}
        return ends[at] if at < 0 else sequence[at] + "n" * (at == 0) + "c" * (at == len(sequence) - 1)

    named = copy(peptide)
    vars(named).pop("_text", None)
    own = peptide._own_modifications
    named._modifications = [(at, recognise(each, site(at), own)) for at, each in peptide._modifications]
    return named._text, named._assemble()
