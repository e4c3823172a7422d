"""The option `keep` in a model whose parts have different terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from .._engine.workers import Workers
from .._pipeline.call import Request
from .._pipeline.fitting import Fitting
from .._terms.labels import NoSuchTerm
from ..errors import VardError


def read_with_keep(
    requests: Sequence[Request], workers: Workers, plain: Mapping[int, Fitting]
) -> list[Fitting]:
    """Each part keeps the named terms that it has, and some part must have each.

    `plain` has, by their positions, any parts that were read already with nothing kept.
    """
    keep, fittings = requests[0].data_options.keep, []
    complaints: dict[str, list[str]] = {name: [] for name in keep}
    for at, request in enumerate(requests):
        fitting, own = plain.get(at) or without_keep(request).fitting(workers), []
        for name in complaints:
            try:
                fitting.data.plan.keeping([name])
                own.append(name)
            except NoSuchTerm as error:
                complaints[name].append(str(error))
        data = fitting.data._replace(plan=fitting.data.plan.keeping(own))
        fittings.append(replace(fitting, data=data, options=replace(fitting.options, keep=own)))
    for said in complaints.values():
        if len(said) == len(requests):
            raise VardError(" In the other part: ".join(dict.fromkeys(said[::-1])))
    return fittings


def without_keep(request: Request) -> Request:
    return replace(request, data_options=replace(request.data_options, keep=()))
