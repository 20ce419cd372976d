from .bench import Bench as Bench
from .bench import Count as Count
from .campaign import Precision as Precision
from .campaign import run_campaign as run_campaign
from .replay import Replay as Replay
from .software_bench import SoftwareBench as SoftwareBench
