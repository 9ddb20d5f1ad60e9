"""Stages, each a module with a class `Stage`, loaded by its name in the model module's STAGES."""
