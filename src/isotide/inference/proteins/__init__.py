"""From peptides to proteins."""
