"""The Mini-Circuits RCDAT programmable attenuator, over HTTP."""

from contextlib import closing
from http.client import HTTPConnection, HTTPException

from cosim_io.errors import InputError, PsilinkError
from hil.lab.device_text import last_words
from hil.lab.lab_file import AttenuatorSettings
from hil.lab.levels import ATTENUATOR_STEP_DB


class Attenuator:
    def __init__(self, settings: AttenuatorSettings, timeout_s: float) -> None:
        self._settings, self._timeout_s = settings, timeout_s
        self.max_db = settings.max_db
        self._name = f"The attenuator ({settings.host})"

    def set(self, attenuation_db: float) -> None:
        answer = self._ask(f":SETATT={attenuation_db:g}")
        if answer == "2":
            raise InputError(
                f"{self._name} stops at {self._ask(':ATT?')} dB, short of {attenuation_db:g} dB. "
                "Set max_db under [attenuator] to that."
            )
        if answer != "1":
            raise PsilinkError(f"{self._name} refuses {attenuation_db:g} dB: {answer}")
        self.check(attenuation_db)

    def check(self, attenuation_db: float) -> None:
        answer = self._ask(":ATT?")
        try:
            holds = abs(float(answer) - attenuation_db) <= ATTENUATOR_STEP_DB / 2
        except ValueError:
            holds = False
        if not holds:
            raise PsilinkError(f"{self._name} is at {answer} dB, not {attenuation_db:g} dB.")

    def _ask(self, command: str) -> str:
        # Not urllib, which would send this through the proxy of the environment.
        host, port = self._settings.host, self._settings.port
        try:
            with closing(HTTPConnection(host, port, timeout=self._timeout_s)) as connection:
                connection.request("GET", "/" + command)
                return last_words(connection.getresponse().read(200).decode(errors="replace"))
        except (OSError, HTTPException, UnicodeError) as error:
            raise PsilinkError(f"{self._name} does not answer: {error}.") from None
