"""Writing a small file so that a power cut leaves the old one or the new, never a mixture."""

import os


def replace_file(path: str, content: bytes) -> None:
    with open(path + ".new", "wb") as file:
        file.write(content)
        if hasattr(os, "fsync"):  # littlefs commits on closing
            file.flush()
            os.fsync(file.fileno())
    os.rename(path + ".new", path)
