"""The features of unknown compounds, and their isotope clusters."""
