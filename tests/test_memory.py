from types import SimpleNamespace

import pytest

from relaycore import InputError
from relaycore.support import memory

V1, V2 = "sys/fs/cgroup/memory/", "sys/fs/cgroup/"


@pytest.mark.parametrize(
    ("files", "available"),
    [
        ({}, 9000),
        ({"proc/self/cgroup": "0::/\n", V2 + "memory.max": "max\n"}, 9000),
        (  # a container, version 2
            {"proc/self/cgroup": "0::/\n", V2 + "memory.max": "2000\n", V2 + "memory.current": "700\n"}
            | {V2 + "memory.stat": "anon 500\ninactive_file 200\n"},
            1500,
        ),
        (  # a batch job, whose limit is on a group above the process's own
            {"proc/self/cgroup": "0::/job/step\n", V2 + "job/step/memory.max": "max", V2 + "job/memory.max": "3000"}
            | {V2 + "job/memory.current": "1000", V2 + "job/memory.stat": "inactive_file 0"},
            2000,
        ),
        (  # a container, version 1, which sees its own group at the top
            {"proc/self/cgroup": "5:cpu,cpuacct:/a\n4:memory:/docker/a\n", V1 + "memory.limit_in_bytes": "4000"}
            | {V1 + "memory.usage_in_bytes": "1500", V1 + "memory.stat": "total_inactive_file 300"},
            2800,
        ),
    ],
)
def test_the_guard_respects_a_containers_limit(tmp_path, monkeypatch, files, available):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "ROOT", tmp_path)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=9000))
    memory.require_memory("this", available)
    with pytest.raises(InputError, match="available"):
        memory.require_memory("this", available + 1)
