"""The tubular neighbourhood V_ε."""
