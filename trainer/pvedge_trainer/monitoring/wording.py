"""The monitor's settings in words."""

from pvedge_trainer.model import Model


def monitor_lines(model: Model) -> list[str]:
    return []
