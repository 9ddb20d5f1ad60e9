"""Where the hand-written C and viper scorers are, in a wheel and in a checkout."""

from pathlib import Path


def firmware_folder(name: str) -> Path:
    packaged = Path(__file__).parent / name  # where a wheel puts it
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / "firmware" / name
