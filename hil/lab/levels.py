"""Power along the bench: whether each input is safe, and the settings that give a wanted power."""

import math
from typing import NamedTuple

from cosim_io.errors import InputError
from hil.lab.lab_file import Lab

ATTENUATOR_STEP_DB = 0.25
# Rayleigh fading exceeds its mean by this much for 0.005 % of the time.
FADING_PEAK_DB = 10.0


class Input(NamedTuple):
    """The most that one device can get, whatever the emulator and the attenuator are set to."""

    device: str
    power_dbm: float
    limit_dbm: float
    remedy: str


class Levels(NamedTuple):
    output_dbm: float
    attenuation_db: float


class PowerChain(NamedTuple):
    """A lab's wiring. `offset_db` is the power that the modem reports minus the one expected."""

    lab: Lab
    offset_db: float = 0.0

    @property
    def reach_dbm(self) -> tuple[float, float]:
        """The weakest and the strongest mean power that the receiver can be given."""
        emulator = self.lab.emulator
        weakest_dbm = emulator.min_output_dbm - self._max_attenuation_db
        return weakest_dbm - self._loss_db, emulator.max_output_dbm - self._loss_db

    def budget(self) -> list[Input]:
        wiring, emulator = self.lab.wiring, self.lab.emulator
        peak_dbm = emulator.max_output_dbm + FADING_PEAK_DB
        inputs = [
            Input(
                "emulator",
                wiring.emulator_input_dbm,
                emulator.max_input_dbm,
                "Add pads before it and raise loss_before_db, or lower tx_power_dbm.",
            ),
            Input(
                "receiver",
                peak_dbm - wiring.loss_after_db + max(self.offset_db, 0),
                wiring.receiver_max_input_dbm,
                "Add pads before it and raise loss_after_db, or lower max_output_dbm.",
            ),
        ]
        if attenuator := self.lab.attenuator:
            remedy = "Lower max_output_dbm."
            inputs.insert(1, Input("attenuator", peak_dbm, attenuator.max_input_dbm, remedy))
        return inputs

    def refuse_unsafe(self) -> None:
        for device, power_dbm, limit_dbm, remedy in self.budget():
            if power_dbm > limit_dbm:
                raise InputError(
                    f"the {device} could get {power_dbm:g} dBm, over its limit of "
                    f"{limit_dbm:g} dBm. {remedy}"
                )
        if self.lab.wiring.emulator_input_dbm < self.lab.emulator.min_input_dbm:
            raise InputError(
                f"the emulator would get {self.lab.wiring.emulator_input_dbm:g} dBm, and needs "
                f"{self.lab.emulator.min_input_dbm:g} dBm. Take pads out, or raise tx_power_dbm."
            )

    def levels(self, rx_power_dbm: float) -> Levels:
        """Keep the emulator's output high, above its own noise, and let the attenuator work."""
        weakest_dbm, strongest_dbm = self.reach_dbm
        if not weakest_dbm - 1e-6 <= rx_power_dbm <= strongest_dbm + 1e-6:
            raise InputError(
                f"This bench reaches {weakest_dbm:g} to {strongest_dbm:g} dBm at the receiver, "
                f"not {rx_power_dbm:g} dBm. Choose other powers, or change the pads and "
                "loss_after_db."
            )
        emulator = self.lab.emulator
        steps = max(strongest_dbm - rx_power_dbm, 0) / ATTENUATOR_STEP_DB

        def setting(whole_steps: int) -> tuple[float, Levels]:
            attenuation_db = min(whole_steps * ATTENUATOR_STEP_DB, self._max_attenuation_db)
            wanted_dbm = rx_power_dbm + self._loss_db + attenuation_db
            output_dbm = min(max(wanted_dbm, emulator.min_output_dbm), emulator.max_output_dbm)
            return abs(output_dbm - wanted_dbm), Levels(round(output_dbm, 2), attenuation_db)

        # The step above is the closer one only where the emulator cannot make up the rest.
        return min(setting(math.floor(steps)), setting(math.ceil(steps)))[1]

    @property
    def _loss_db(self) -> float:
        return self.lab.wiring.loss_after_db - self.offset_db

    @property
    def _max_attenuation_db(self) -> float:
        return self.lab.attenuator.max_db if self.lab.attenuator else 0.0
