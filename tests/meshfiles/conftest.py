import locale

import pytest


@pytest.fixture(autouse=True)
def restored_locale():
    """The legacy writer of VTK 9.3 leaves it at "C", in which later tests could not decode any output."""
    before = locale.setlocale(locale.LC_ALL)
    yield
    locale.setlocale(locale.LC_ALL, before)
