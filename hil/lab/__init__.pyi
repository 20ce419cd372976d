from .bench import open_bench as open_bench
from .emulator import Emulator as Emulator
from .emulator import Playback as Playback
