"""The same seeded work on one core, on two, and on two Dask workers."""

from functools import partial

from common import header, row, timed, valved
from distributed import Client
from problems import problem

import wdsrel

if __name__ == "__main__":
    hanoi, settings = problem("HAN")
    settings["objective"] = "cost"
    on_kl = {"hours": 0, "diameters": [6, 8, 10, 12, 14, 16], "fire_flow": 0, "evaluations": 1200}
    jobs = {
        "Hanoi, 1,500 simulations": partial(wdsrel.optimize, hanoi, evaluations=1500, **settings),
        "Hanoi, 10,000": partial(wdsrel.optimize, hanoi, evaluations=10_000, **settings),
        "KL, unguarded, 1,200": partial(wdsrel.optimize, valved("KL"), guarded=False, **on_kl),
        "KL, guarded, 400": partial(wdsrel.optimize, valved("KL"), **on_kl | {"evaluations": 400}),
        "A study of 8 Hanoi cases of 800": partial(
            wdsrel.study, [hanoi], seeds=range(8), evaluations=800, **settings
        ),
    }
    header("Job", "One core", "Two", "Speed-up", "On Dask", "Same result")
    for name, job in jobs.items():
        (one, alone), (two, shared) = (timed(partial(job, workers=count)) for count in (1, 2))
        with Client(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as client:
            on_dask, remote = timed(partial(job, scheduler=client))
        same = str(alone.to_dict()) == str(shared.to_dict()) == str(remote.to_dict())
        figures = f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}", f"{one / on_dask:.2f}"
        row(name, *figures, "Yes" if same else "No")
