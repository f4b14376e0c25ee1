from contextlib import closing

import pytest
from rig import Rig


@pytest.fixture
def rig(tmp_path):
    with closing(Rig(tmp_path)) as rig:
        rig.server = rig.start_server()
        yield rig
    for log in sorted(tmp_path.glob("*.log")):
        print(f"--- {log.name}\n{log.read_text()[-6000:]}")
        assert rig.password not in log.read_text()
