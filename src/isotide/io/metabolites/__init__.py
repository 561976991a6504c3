"""Tables of metabolomics: features, isotope patterns and isotopologue areas."""
