"""From a Pyomo model to the general form. Nothing else in `general` knows Pyomo."""
