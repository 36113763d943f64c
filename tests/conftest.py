import logging
import signal

import pytest

from ucray.cli.main import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder. Returns standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    log, handler = logging.getLogger("ucray"), signal.getsignal(signal.SIGTERM)

    def call(*words, status=0):
        returned, (output, messages) = main([str(word) for word in words]), capsys.readouterr()
        assert returned == status, output + messages
        return output, messages

    yield call
    log.handlers, log.propagate = [], True
    signal.signal(signal.SIGTERM, handler)
