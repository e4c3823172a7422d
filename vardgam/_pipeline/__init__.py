"""The steps of a fit before and after the engine: options, preparation and assembly."""
