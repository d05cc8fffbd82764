"""Random instances of the four neighbouring shops. Each module has a generator, and its paper's cases as `SIZES`."""
