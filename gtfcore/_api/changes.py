"""`changes`: the change points of many series at once, in one table."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any, Literal

from .._input.libraries import is_chunked
from .._input.losses import read_loss, read_order
from .._input.options import Progress, optional, read_number, running
from .._input.series import Collection, Stack, read_series
from .._results.changes import Found, SeriesFault
from .._select.series import SeriesWish
from .tree import MAX_SCALE

# A value of a series takes about as long as this many edges and values of a plain solve.
WORK_PER_VALUE = 4


def changes(
    series: Any,
    *,
    axis: int | str = 0,
    scale: float = 1.0,
    min_size: float | None = None,
    min_change: float = 0,
    loss: Literal["auto", "squared", "poisson", "normal", "robust"] = "auto",
    order: Literal["auto", 0, 1] = "auto",
    n_threads: int | None = None,
    progress: Progress = False,
) -> dict[Hashable, Any]:
    """Find the change points of one series or of millions, and measure each change.

    Each series is segmented by itself, with its own noise, model and penalty, exactly as `segment`
    would do it. Missing values are skipped, and dates are put in order. A series that is empty,
    constant or too short has no change.

    Parameters
    ----------
    series : array_like, Series, DataFrame, DataArray, dict or list
        One series; a table, with a series in each column; an array or DataArray, with time along
        `axis`; or a dict, list or pandas groupby of series of any lengths. If a table has one
        column of dates and no dates in its index, that column is its time axis. An array that is
        held by Dask or Zarr is worked through a chunk at a time, on Dask's current scheduler.
    axis : int or str, default=0
        The time axis of an array or a table, as a number or the name of a dimension.
    scale : float, default=1.0
        A factor on each series' penalty. Below 1 it gives more changes, and above 1 fewer.
    min_size : int, optional
        The fewest readings in a segment. By default, a run of one or two is taken for a spike. Give
        1 to report those too, and so a jump in the very last reading.
    min_change : float, default=0
        The least size of a change that is worth reporting, in the signal's units. Smaller changes
        are dropped, the smallest first, and flat segments on their two sides are measured as one.
    loss : {"auto", "squared", "poisson", "normal", "robust"}, default="auto"
        How misfit is measured, as in `segment`. "auto" chooses for each series.
    order : {"auto", 0, 1}, default="auto"
        With 0, every segment is constant, so that a trend may become steps. With 1, a segment may
        slope. "auto" chooses for each series.
    n_threads : int, optional
        The most threads to use; by default, the number of usable cores. It does not affect the
        result. On Dask, the scheduler supplies the threads.
    progress : bool or callable, default=False
        True shows a progress bar, which needs tqdm. A function is called from time to time with the
        fraction of the work that is done.

    Returns
    -------
    table : dict of arrays
        A row for each change, in order of series and then of time. Pass it to `pandas.DataFrame`.

        - `series` is the name or number of the series. An array with more than two axes has its
          series numbered in C order. A DataArray has a column for each of its other dimensions
          instead, with an underscore added to a name, such as "z", that is taken.
        - `breakpoint` is the position of the first reading after the change, counted from 0 in time
          order, and `at` is its index label.
        - `before` and `after` are the means of the two segments, without any outliers that the
          robust loss set aside. Where a segment slopes, they are its line's value at the change.
        - `change` is `after` less `before`. It is near 0 if only the slope or the spread changes.
        - `z` is the change in standard errors, which allow for correlated noise. It is infinite if
          there is no noise. It ranks changes, but is no test, as the data chose the breakpoint.

    See Also
    --------
    segment : One series with its fitted values and plot, or several columns that change together.

    References
    ----------
    Maidstone, Hocking, Rigaill and Fearnhead, "On optimal multiple changepoint algorithms for large
    data".

    Examples
    --------
    >>> import gtfcore as gtf
    >>> metrics = {"latency": [31, 29, 30, 32, 28, 71, 69, 70, 72, 68], "errors": [2, 2, 2]}
    >>> found = gtf.changes(metrics)
    >>> found["series"].tolist(), found["breakpoint"].tolist(), found["change"].tolist()
    (['latency'], [5], [40.0])
    """
    find = partial(
        Found.of,
        wish=_read_wish(loss, order, scale, min_size),
        min_change=read_number(min_change, "min_change"),
    )
    given: Stack | Collection
    if is_chunked(series):
        optional("dask.task_spec", "a chunked array", '"dask[array]>=2025.4"')
        from .._blocks.stacks import in_blocks, read_lazy_stack  # which import Dask

        given = read_lazy_stack(series, axis)
        search = partial(in_blocks, given, find, bool(progress))
    else:
        given = read_series(series, axis)
        search = partial(Found.in_batches, given, find)
    with running(0, n_threads, WORK_PER_VALUE * given.size, progress) as run:
        try:
            return search(run).table(given)
        except SeriesFault as fault:
            raise ValueError(f"{given.names.describe(fault.args[0])} {fault.args[1]}") from None


def _read_wish(loss: Any, order: Any, scale: Any, min_size: Any) -> SeriesWish:
    name = read_loss(loss, auto=True)
    if name == "categorical":
        raise ValueError('a change of class has no size, so loss="categorical" needs segment')
    return SeriesWish(
        loss=name,
        order=read_order(order, name, auto=True),
        scale=read_number(scale, "scale", positive=True, most=MAX_SCALE),
        min_size=None if min_size is None else read_number(min_size, "min_size"),
    )
