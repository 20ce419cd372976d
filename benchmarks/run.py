"""`make bench`: speed, scaling and memory in one run. docs/performance.md explains each figure."""

import argparse
import os
import platform
import re
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import modem, processes, workloads
from benchmarks.shortcuts import departure
from benchmarks.stepping import Timing, numpy_links_per_s, time_steps
from benchmarks.workloads import Workload

_SCALING_STEPS = 23
_FIRST_STEP = ["--duration", "0.12", "--no-report"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = os.environ.get("PSILINK_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")
    parser.add_argument("--data", type=Path, default=default, help="the folder with Vienna")
    parser.add_argument("--quick", action="store_true", help="without compiling and the hour")
    options = parser.parse_args()
    print(f"{_processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    towns = [workloads.grid()]
    if workloads.vienna_map(options.data).exists():
        towns[:0] = [workloads.vienna(options.data, vehicles) for vehicles in (400, 1000)]
    else:
        print(f"No Vienna in {options.data}, so only the bundled grid runs.")
    for town in towns:
        _steps(town, with_published=town is towns[0])
    _size_scaling(towns[0])
    _commands(towns, options.data, options.quick)
    print("\nSoftware modem")
    modem.main()


def _steps(town: Workload, *, with_published: bool) -> None:
    one, two = time_steps(town, 1), time_steps(town, 2)
    print(f"\n{town.name}: {len(town.poses[-1])} nodes, {two.links:,.0f} links a step")
    _line("one thread", _pace(one))
    _line("two threads", _pace(two))
    _line("two threads over one", f"{two.links_per_s / one.links_per_s:.2f} times")
    _line("stages", ", ".join(f"{name} {share:.0%}" for name, share in two.stage_share.items()))
    plain = departure(two.last, town.settings, town.features)
    _line(
        "against no shortcuts",
        f"RMS {plain.gain_rms_db:.3f} dB mean power, {plain.power_rms_db:.3f} dB in Ψ′, "
        f"{plain.fer_rms:.4f} FER; {plain.missed} of {plain.links:,} links missed",
    )
    if with_published:
        published = time_steps(town, 1, "published")
        _line("published, one thread", _pace(published))
        with threadpool_limits(1):
            yardstick = numpy_links_per_s(town, one.last)
        _line("NumPy, estimator alone", f"{1e3 / yardstick:.1f} ms a link of 300 paths")
        for name, timing in (("matched", one), ("published", published)):
            _line(f"{name} over NumPy", f"{timing.links_per_s / yardstick:,.0f} times a core")


def _size_scaling(town: Workload) -> None:
    one, ten = (time_steps(workloads.side_by_side(town, n, _SCALING_STEPS), 2) for n in (1, 10))
    print(f"\nTen times {town.name}, side by side: {ten.links:,.0f} links a step")
    _line("two threads", _pace(ten))
    _line("cost over one town", f"{np.median(ten.step_s) / np.median(one.step_s):.1f} times")


def _commands(towns: list[Workload], data: Path, quick: bool) -> None:
    print("\npsilink run, with recording and report")
    for town in towns:
        cost = processes.run_command(town.arguments)
        _line(
            town.name, f"{cost.realtime_factor:.2f} times real time, at most {cost.peak_mb:.0f} MB"
        )
    print("\nFrom the command to its first step")
    starts = {towns[0].name: towns[0].arguments}
    if (config := data / "sumo" / "vienna_innere_stadt" / "osm.sumocfg").exists():
        starts["Vienna with SUMO"] = [str(config), "--map", str(workloads.vienna_map(data))]
    for name, arguments in starts.items():
        _line(name, f"{processes.run_command(arguments + _FIRST_STEP).first_step_s:.1f} s")
    if quick:
        return
    cold = processes.run_command(towns[0].arguments + _FIRST_STEP, compile_afresh=True)
    _line("with nothing compiled", f"{cold.first_step_s:.0f} s")
    print(f"\nMemory over a recorded hour of grid with {processes.HOUR_VEHICLES} vehicles")
    for minutes, size_mb in zip(processes.MINUTES, processes.memory_over_an_hour(), strict=True):
        _line(f"after {minutes} minutes", f"{size_mb:.0f} MB")


def _pace(timing: Timing) -> str:
    median, slow = np.percentile(timing.step_s, [50, 95]) * 1e3
    return f"p50 {median:.0f} ms, p95 {slow:.0f} ms, {timing.links_per_s:,.0f} links a second"


def _line(label: str, text: str) -> None:
    print(f"  {label:25}{text}", flush=True)


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    return found[1] if found else platform.machine()


if __name__ == "__main__":
    main()
