"""What lives outside a device's version folders: the launcher, and the installer that `flash` sends.

The installer's files are run one after another in one namespace, so they import each other for type
checkers only.
"""
