"""The syntax of ProForma 2.0, for single linear peptides."""

import re
from dataclasses import dataclass, field
from typing import NoReturn

from isotide.errors import InputError, excerpt

# Positions of modifications that are not on a residue; residues count from 0.
N_TERMINUS, C_TERMINUS, UNLOCATED = -1, -2, -3

_LETTERS = re.compile(r"[A-Za-z]+")
_CHARGE = re.compile(r"/([+-]?[0-9]{1,4})")
_COPIES = re.compile(r"\^([0-9]{1,3})")
_CLOSING = {"[": "]", "{": "}"}


@dataclass
class ProForma:
    sequence: str = ""
    tags: list[tuple[int, str]] = field(default_factory=list)
    fixed_isotopes: list[str] = field(default_factory=list)
    charge: int = 0


def parse_proforma(text: str) -> ProForma:
    """Split a peptide into residues and the bracketed text at each position.

    >>> parse_proforma("[Acetyl]-AM[+15.99]K/2")
    ProForma(sequence='AMK', tags=[(-1, 'Acetyl'), (1, '+15.99')], fixed_isotopes=[], charge=2)
    """
    if text.isascii() and text.isalpha() and text.isupper():
        return ProForma(text)
    return _Parser(text.strip()).parse()


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.at, self.result = text, 0, ProForma()

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"Peptide {excerpt(self.text)}, character {self.at + 1}: {cause}")

    def take(self, literal: str) -> bool:
        found = self.text.startswith(literal, self.at)
        self.at += found * len(literal)
        return found

    def parse(self) -> ProForma:
        rules = self.global_rules()
        self.leading_tags()
        self.residues()
        if self.text.startswith("-[", self.at):
            self.at += 1
            self.result.tags += [(C_TERMINUS, tag) for tag in self.tags()]
        if charge := _CHARGE.match(self.text, self.at):
            self.result.charge, self.at = int(charge[1]), charge.end()
        if self.at < len(self.text):
            self.fail(f"unexpected {self.text[self.at]!r}. Write ProForma, as in [Acetyl]-SLAM[Oxidation]MER.")
        for tag, targets in rules:
            self.result.tags += [(at, tag) for at, letter in enumerate(self.result.sequence) if letter in targets]
        return self.result

    def global_rules(self) -> list[tuple[str, list[str]]]:
        """``<13C>`` fixes an isotope throughout; ``<[Carbamidomethyl]@C>`` modifies every such residue."""
        rules = []
        while self.take("<"):
            tag = self.bracket() if self.text.startswith("[", self.at) else None
            end = self.text.find(">", self.at)
            if end < 0:
                self.fail("a '<' is never closed. Add its '>'.")
            body = self.text[self.at : end]
            if tag is None:
                self.result.fixed_isotopes.append("2H" if body == "D" else body)
            elif re.fullmatch(r"@[A-Za-z](,[A-Za-z])*", body):
                rules.append((tag, body[1:].upper().split(",")))
            else:
                self.fail("a fixed modification names its residues, as in <[Carbamidomethyl]@C>.")
            self.at = end + 1
        return rules

    def leading_tags(self) -> None:
        while self.text.startswith(("[", "{"), self.at):
            if self.text[self.at] == "{":
                self.result.tags.append((UNLOCATED, self.bracket()))
                continue
            tags = self.tags()
            if self.take("?"):
                self.result.tags += [(UNLOCATED, tag) for tag in tags]
            elif self.take("-"):
                self.result.tags += [(N_TERMINUS, tag) for tag in tags]
            else:
                self.fail("an N-terminal modification is followed by '-', as in [Acetyl]-PEPTIDE.")

    def residues(self) -> None:
        sequence, in_range, is_unordered = "", False, False
        while True:
            if letters := _LETTERS.match(self.text, self.at):
                sequence, self.at = sequence + letters[0], letters.end()
                self.result.tags += [(len(sequence) - 1, tag) for tag in self.tags()]
            elif not in_range and self.take("("):
                in_range, is_unordered = True, self.take("?")
            elif in_range and self.text.startswith(")" if is_unordered else ")[", self.at):
                self.at, in_range = self.at + 1, False
                self.result.tags += [(UNLOCATED, tag) for tag in self.tags()]
            else:
                break
        if in_range:
            self.fail("round brackets mark a range that a modification follows. Write M[Oxidation], not M(ox).")
        if not sequence:
            self.fail("there are no residues.")
        if not (sequence.isupper() or sequence.islower()):
            # Some engines mark a modified residue by its case, and reading it as plain would give the wrong mass.
            raise InputError(f"Peptide {excerpt(self.text)} mixes upper and lower case. Write M[Oxidation] for m.")
        self.result.sequence = sequence.upper()

    def tags(self) -> list[str]:
        tags = []
        while self.text.startswith("[", self.at):
            tag, copies = self.bracket(), 1
            if found := _COPIES.match(self.text, self.at):
                copies, self.at = int(found[1]), found.end()
            tags += [tag] * copies
        return tags

    def bracket(self) -> str:
        opening, depth = self.text[self.at], 0
        for end in range(self.at, len(self.text)):
            depth += (self.text[end] == opening) - (self.text[end] == _CLOSING[opening])
            if not depth:
                tag, self.at = self.text[self.at + 1 : end], end + 1
                return tag
        self.fail(f"this '{opening}' is never closed. Add its '{_CLOSING[opening]}'.")


def bare_sequence(peptidoform: str) -> str:
    """The residues of a peptide that may not be valid."""
    return peptidoform if peptidoform.isalpha() else re.sub(r"\[[^\]]*\]|\([^)]*\)|[^A-Za-z]", "", peptidoform)
