"""One module a command, each with a click object named `command`.

Only click is imported at the top of these modules, so that `pvedge --help` starts at once.
"""
