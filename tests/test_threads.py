import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from femcauchy.threads import batches, each, meanwhile, own_threads, times


def blas_threads():
    return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    with threadpool_limits(2):
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no threads")
        yield


def test_pieces_run_side_by_side_and_keep_their_order(two_threads):
    both = threading.Barrier(2, timeout=30)

    def square(number):
        both.wait()
        return number**2, blas_threads()

    assert each(square, range(4)) == [(0, {1}), (1, {1}), (4, {1}), (9, {1})]


def test_a_limit_on_blas_also_limits_the_pieces():
    with threadpool_limits(1), meanwhile(threading.get_ident) as other:
        assert {*each(lambda _: threading.get_ident(), range(5)), other()} == {threading.get_ident()}


def test_another_thread_leaves_blas_as_it_is(two_threads):
    def other():
        with own_threads() as threads:
            return threads, blas_threads()

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(other).result() == (1, {2})
    with own_threads(), own_threads() as threads:
        assert (threads, blas_threads()) == (2, {1})
    assert blas_threads() == {2}


def test_failures_and_numpys_settings_pass_between_threads(two_threads):
    with np.errstate(divide="raise"):
        with pytest.raises(FloatingPointError):
            each(lambda number: np.float64(1) / number, [1, 0, 2])
        with pytest.raises(FloatingPointError), meanwhile(lambda: np.float64(1) / 0):
            pass
    assert blas_threads() == {2}


def test_a_product_in_pieces_is_the_product(two_threads):
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=(400, 501)).T, rng.normal(size=(400, 300)) * (1 + 2j)
    np.testing.assert_allclose(times(left, right), left @ right, atol=1e-10)


@pytest.mark.parametrize(("count", "most"), [(0, 3), (7, 3), (6, 3), (2, 9)])
def test_batches_cover_all_items_once(count, most):
    parts = [list(range(count))[part] for part in batches(count, most)]
    assert [item for part in parts for item in part] == list(range(count))
    assert max(map(len, parts)) <= most
