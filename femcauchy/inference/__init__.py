"""From priors and readings to the field and its uncertainty."""
