"""Isotopes, formulas, adducts, peptides and labels."""
