"""Listing cameras, and claiming one. Safe from any thread, at any time."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable, Collection, Iterable
from contextlib import ExitStack
from functools import partial
from ipaddress import IPv4Address
from typing import TYPE_CHECKING

from ..errors import InputError
from . import host
from .messages import (
    ARAVIS,
    SCAN,
    BusyError,
    CameraInfo,
    DisconnectedError,
    DriverError,
)
from .producers import Producer, Survey, producer_files, with_cameras
from .vendors import is_makers_driver, profile_of

if TYPE_CHECKING:
    from .base_driver import BaseDriver

_RELEASE_WAIT_S = 1.0
"""For a camera that another of our threads is just closing."""
_claimed: dict[str, CameraInfo] = {}
"""By serial."""
_claims_changed = threading.Condition()


def survey(extra: Iterable[str] = (), scan: bool = False, address: str = "") -> Survey:
    """Ask every producer, and Aravis. That looks on the network only with `scan` or `address`."""
    with _Drivers() as drivers:
        producers = drivers.ask_producers(producer_files(extra))
        return drivers.with_aravis(producers, scan, address)


def claim(
    wanted: str, extra: Iterable[str], scan: bool = False, skip: Collection[str] = ()
) -> tuple[CameraInfo, BaseDriver]:
    """Open the camera of this serial or address, or with neither the likeliest.

    Every driver that lists it is tried, but for those in `skip`. `release` must follow.
    """
    address = as_address(wanted)
    with _claims_changed:
        _claims_changed.wait_for(lambda: not _ours(wanted), _RELEASE_WAIT_S)
        if held := _ours(wanted):
            raise _already_open(held)
    with _Drivers() as drivers:
        producers = drivers.ask_producers(producer_files(extra))
        with_aravis = partial(drivers.with_aravis, producers, scan, address)
        camera = _likeliest(Survey(producers), wanted)
        if camera is None or not (wanted or profile_of(camera).polarized):
            camera = _likeliest(found := with_aravis(), wanted)
            if camera is None:
                raise InputError(_not_found(found, wanted))
        with _claims_changed:
            if camera.serial in _claimed:
                raise _already_open(camera)
            _claimed[camera.serial] = camera
        try:
            return drivers.open_by_any(camera, (lambda: Survey(producers), with_aravis), skip)
        except BaseException:
            release(camera)
            raise


def reopen(camera: CameraInfo) -> BaseDriver:
    """Open a claimed camera again, on a fresh driver."""
    with _Drivers() as drivers:
        if camera.producer == ARAVIS:
            found = drivers.ask_aravis(camera.address)
        else:
            (found,) = drivers.ask_producers([Producer(camera.producer)])
        if camera.serial not in (other.serial for other in found.cameras):
            raise InputError(f"{camera.name} is disconnected. Check its cable and power.")
        return drivers.open(camera)


def release(camera: CameraInfo) -> None:
    with _claims_changed:
        _claimed.pop(camera.serial, None)
        _claims_changed.notify_all()


def as_address(text: str) -> str:
    """`text` if it is an IP address; empty if it is meant as a serial."""
    if not re.fullmatch(r"\d+(\.\d+){3}(:\d+)?", text):
        return ""
    try:
        address = IPv4Address(text)
        if not (address.is_multicast or address.is_unspecified or address.is_reserved):
            return text
    except ValueError:
        pass
    raise InputError(f"{text} is no camera's IP address: give one such as 192.168.0.10.")


class _Drivers(ExitStack):
    """Loads drivers, and at its end closes all but the one that opened a camera."""

    def __init__(self) -> None:
        super().__init__()
        self._loaded: dict[str, BaseDriver] = {}
        self._aravis: Producer | None = None

    def ask_producers(self, producers: list[Producer]) -> tuple[Producer, ...]:
        for producer in producers:  # All start first, so that they search at the same time.
            if not producer.problem:
                self._keep(producer.path, host.connect(producer.path))
        return tuple(
            with_cameras(one, self._loaded.get(one.path), {*_claimed}) for one in producers
        )

    def with_aravis(self, producers: tuple[Producer, ...], scan: bool, address: str) -> Survey:
        scan &= not address
        return Survey(producers, self.ask_aravis(SCAN if scan else address), scan, address)

    def ask_aravis(self, where: str) -> Producer:
        if self._aravis is None:
            self._keep(ARAVIS, host.connect_aravis(where))
            self._aravis = with_cameras(Producer(ARAVIS), self._loaded[ARAVIS], {*_claimed})
        return self._aravis

    def open_by_any(
        self, camera: CameraInfo, surveys: Iterable[Callable[[], Survey]], skip: Collection[str]
    ) -> tuple[CameraInfo, BaseDriver]:
        """A later survey is made only if need be. The best driver's refusal is the one to tell."""
        refusals, tried = [], set(skip)
        for route in (route for survey in surveys for route in survey().routes):
            if route.name == camera.name and route.producer not in tried:
                tried.add(route.producer)
                try:
                    return route, self.open(route)
                except InputError as refusal:
                    refusals.append(refusal)
        raise refusals[0] if refusals else InputError(f"No other driver lists {camera.name}.")

    def open(self, camera: CameraInfo) -> BaseDriver:
        try:
            self._loaded[camera.producer].open(camera.serial)
        except (DriverError, DisconnectedError) as error:
            self._close(camera.producer)  # It may hold the camera against the next driver.
            if isinstance(error, BusyError):
                raise InputError(
                    f"{camera.name} is in use or out of reach. Close any other program that shows "
                    "it, wait ten seconds, and check the subnet (GigE) or the permissions (USB)."
                ) from None
            cure = "Unplug it, plug it in and try again."
            if not is_makers_driver(camera):
                cure = "Install its maker's software, whose driver is then used."
            raise InputError(f"{camera.name} could not be opened ({error}). {cure}") from None
        return self._loaded.pop(camera.producer)

    def _keep(self, path: str, driver: BaseDriver) -> None:
        self._loaded[path] = driver
        self.callback(self._close, path)

    def _close(self, path: str) -> None:
        if driver := self._loaded.pop(path, None):
            driver.close()


def _ours(wanted: str) -> CameraInfo | None:
    held = (one for one in _claimed.values() if wanted and wanted in (one.serial, one.address))
    return next(held, None)


def _already_open(camera: CameraInfo) -> InputError:
    return InputError(f"{camera.name} is already open in this program: close it first.")


def _likeliest(found: Survey, wanted: str) -> CameraInfo | None:
    routes = found.routes if wanted else found.cameras
    # A polarization camera that is busy beats a free webcam: its refusal says what is wrong.
    return min(
        (one for one in routes if not wanted or wanted in (one.serial, one.address)),
        key=lambda one: (one.serial in _claimed, not profile_of(one).polarized, one.in_use),
        default=None,
    )


def _not_found(found: Survey, wanted: str) -> str:
    if found.address:
        return found.silence_at_address
    names = ", ".join(camera.name for camera in found.cameras)
    return found.advice or f"No camera has the serial {wanted!r}. Use one of: {names}."
