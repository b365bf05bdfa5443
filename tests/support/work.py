"""Requests of known size for the service's tests, and ways to watch what becomes of them."""

import os
import time

import psutil

import solver
from hjbdash.service import Request, Service, Task
from hjbdash.tasks import TASKS

from .processes import is_gone, wait_for

FOREST = solver.load_model("forest")
# Minutes of work in little memory.
ENDLESS = Request(FOREST.text, nx=50_000, nt=1_000_000, keep=2)


def open_service(settings, **options):
    return Service(settings, TASKS | STAND_INS, **options)


def environ(settings):
    """The variables that give a child process the same store and the same slots."""
    names = ("cache_dir", "redis_url", "redis_ca_file", "worker_slots")
    return {f"HJBDASH_{name.upper()}": getattr(settings, name) or "" for name in names}


def _until_told(args, progress):
    """Works until the file `args["stop"]` exists."""
    while not os.path.exists(args["stop"]):
        progress(0.5)
        time.sleep(0.02)
    return {"policy": os.sched_getscheduler(0), "nice": os.nice(0)}


STAND_INS = {"until told": Task(_until_told, cache=False)}


def forest(nx=100, nt=50, **values):
    return Request(FOREST.text, values, nx=nx, nt=nt)


def is_right(solution, request):
    direct = solver.solve(request.problem(), nx=request.nx, nt=request.nt, keep=request.keep)
    return (solution.values == direct.values).all()


def outcome(service, job):
    def ended():
        status = service.poll(job)
        return status.state not in ("queued", "running") and status

    return wait_for(ended, seconds=120)


def under_way(service, request=ENDLESS):
    """Start a long job, and return its id once it has reported progress."""
    job = service.start("solve", request.to_json())

    def moving():
        status = service.poll(job)
        assert status.state in ("queued", "running"), status
        return status.progress > 0

    wait_for(moving)
    return job


def job_processes(root=None):
    """The living children of the runners below a process, by default this one."""

    def is_runner(process):
        return "hjbdash.service.runner" in process.cmdline()

    found = []
    for process in psutil.Process(root).children(recursive=True):
        try:
            if not is_gone(process) and is_runner(process.parent()):
                found.append(process)
        except psutil.NoSuchProcess:
            continue
    return found
