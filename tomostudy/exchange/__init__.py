"""Files to and from other programs: data with their model go out, and images come in."""
