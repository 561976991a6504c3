"""Tables of light and heavy intensities, as search engines write them."""
