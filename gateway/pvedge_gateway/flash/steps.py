"""The steps of a flash and of a rollback. They are the same for every kind of device."""

from dataclasses import dataclass, field, replace
from typing import Any

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_gateway.commissioning.model_fit import model_misfits
from pvedge_gateway.flash.plant import PlantState, plant_state
from pvedge_gateway.flash.release import Release, Version, without_secrets
from pvedge_gateway.flash.target import Activity, LostContact, Notify, Target
from pvedge_gateway.site import Site
from pvedge_runtime.install.launcher import KILLED
from pvedge_runtime.selftest import PASSED
from pvedge_trainer.errors import PvedgeError


@dataclass(frozen=True)
class Status:
    versions: list[Version]  # the current one, then the previous
    activity: Activity | None
    failed: dict[str, int | str] | None = None  # the number and cause of a version that did not start
    endings: list[dict[str, Any]] = field(default_factory=list)  # of the last starts, newest first
    loadable: bool = True
    plant: PlantState | None = None


@dataclass(frozen=True)
class Outcome:
    status: Status
    changed: bool
    vectors: int  # that the device scored correctly
    warnings: list[str] = field(default_factory=list)  # that the gateway's last poll does not fit the model


def status(target: Target) -> Status:
    survey = target.call("survey")
    if not survey["versions"]:
        raise PvedgeError(
            f"No gateway is installed at {target.name}. Check the place, or run `pvedge flash`."
        )
    activity, endings = target.activity(), survey["endings"]
    if survey["unended"] and not activity:
        endings = [{"number": survey["unended"], "cause": KILLED, "time": None}, *endings]
    return Status(survey["versions"][:2], activity, survey["failed"], endings, survey["loadable"])


def status_with_plant(target: Target) -> Status:
    found = status(target)
    return replace(found, plant=plant_state(target, found.activity))


def flash(target: Target, compiled: Compiled, site: Site, scorer: str | None, notify: Notify) -> Outcome:
    try:
        outcome = _install(target, target.build(compiled, site, scorer), notify)
    except PvedgeError as error:  # it may quote the device
        raise PvedgeError(without_secrets(str(error), site)) from None
    if activity := outcome.status.activity:
        activity = replace(activity, problems=[without_secrets(each, site) for each in activity.problems])
    polled = activity.record["values"] if activity and activity.record else {}
    warnings = model_misfits(compiled.model, polled)
    return replace(outcome, status=replace(outcome.status, activity=activity), warnings=warnings)


def roll_back(target: Target, notify: Notify) -> Outcome:
    before = status(target).versions
    if len(before) < 2:
        raise PvedgeError(f"{target.name} has no previous version. Flash the model that you want instead.")
    target.prepare()
    try:
        vectors = _check(target, before[1], None, notify)
    except LostContact:
        raise
    except PvedgeError as error:
        raise PvedgeError(f"{error} {_what_stays(before)}") from error
    return Outcome(_switch(target, before[::-1], before, notify), True, vectors)


def _install(target: Target, release: Release, notify: Notify) -> Outcome:
    for note in release.config.get("notes", ()):
        notify(f"{note}.")
    room = target.prepare()
    survey = target.call("survey")
    before = survey["versions"]
    intact = {"digest": release.digest, "damaged": []}
    if before and not survey["failed"] and target.call("verify", before[0]["number"]) == intact:
        # Repeating a flash must not push the version to go back to off the device.
        vectors = _check(target, before[0], release.digest, notify)
        return Outcome(_switch(target, before, before, notify), False, vectors)
    needed = release.room_needed(room["block"])
    if needed > room["free"]:
        raise PvedgeError(
            f"{target.name} has {room['free'] // 1024} kB free, and the new version needs {needed // 1024} "
            f"kB. Remove files there, such as old logs in {target.root}/state. {_what_stays(before)}"
        )
    version = release.version(room["number"])
    vectors = _stage(target, release, version, before, notify)
    return Outcome(_switch(target, [version, *before], before, notify), True, vectors)


def _stage(target: Target, release: Release, version: Version, before: list[Version], notify: Notify) -> int:
    size = sum(map(len, release.contents.values()))
    notify(f"Copying version {version['number']}: {len(release.contents)} files, {size // 1024} kB.")
    try:
        target.upload(version["number"], release.contents)
        return _check(target, version, release.digest, notify)
    except PvedgeError as error:
        if not isinstance(error, LostContact):
            target.call("discard", version["number"])
        raise PvedgeError(f"{error} {_what_stays(before)}") from error


def _check(target: Target, version: Version, digest: str | None, notify: Notify) -> int:
    number = version["number"]
    notify(f"Checking the hashes of version {number}, and running its self-test.")
    found = target.call("verify", number)
    if found["damaged"] or digest not in (None, found["digest"]):
        raise PvedgeError(
            f"Version {number} is damaged on the device: {', '.join(found['damaged']) or 'its manifest'}. "
            "Flash again; if that recurs, suspect the cable or the storage."
        )
    verdict = (target.self_test(version).strip().splitlines() or ["it printed nothing"])[-1]
    if not verdict.startswith(PASSED):
        raise PvedgeError(f"Version {number} failed its self-test on the device: {verdict}.")
    return int(verdict.removeprefix(PASSED))


def _switch(target: Target, versions: list[Version], before: list[Version], notify: Notify) -> Status:
    if copy := target.call("save_own_main"):
        notify(f"The main.py that was there is not pvedge's. It is kept as {copy}, and no longer runs.")
    target.call("switch", versions)
    target.call("install_launcher", target.launcher)  # last: it needs a version to start
    if not target.starts_gateway:
        return Status(versions[:2], target.activity())
    version = versions[0]
    notify(
        f"Starting version {version['number']}, and waiting up to {version['first_poll_s']} s for it to poll."
    )
    result = target.start(version)
    if isinstance(result, Activity):
        return Status(versions[:2], result)
    failure = f"Version {version['number']} did not come up: {result}."
    if not before or before[0] == version:
        raise PvedgeError(f"{failure} It stays installed, and goes on trying. Mend that and flash again.")
    target.call("switch", before)
    result = target.start(before[0])
    state = "which is running" if isinstance(result, Activity) else f"which did not come up either: {result}"
    raise PvedgeError(f"{failure} Went back to version {before[0]['number']}, {state}.")


def _what_stays(before: list[Version]) -> str:
    return f"Version {before[0]['number']} stays in place." if before else "Nothing was switched."
