"""The GPUs of each task of `srun`, from a mock of Slurm's variables."""

import pytest

from uwbjax.tasks.common import hosts

FOUR = {"CUDA_VISIBLE_DEVICES": "4,5,6,7"}


@pytest.mark.parametrize(
    ("tasks_per_node", "node", "variables", "expected"),
    [
        ("1(x8)", 7, FOUR, [[0, 1, 2, 3]]),
        ("1(x8)", 0, {}, [[]]),
        ("2(x3),1", 2, FOUR, [[0, 2], [1, 3]]),
        ("2(x3),1", 3, FOUR, [[0, 1, 2, 3]]),
        ("1,3", 1, FOUR, [[0, 3], [1], [2]]),
        ("3", 0, {"CUDA_VISIBLE_DEVICES": "GPU-a,GPU-b"}, [[0], [1], [0]]),
        ("2", 0, {"CUDA_VISIBLE_DEVICES": "0,1", "SLURM_GPUS_PER_TASK": "2"}, [[0, 1], [0, 1]]),
        ("2", 0, FOUR | {"SLURM_GPU_BIND": "none"}, [[0, 2], [1, 3]]),
        ("2", 0, {}, [None, None]),
        ("1", 0, FOUR | {"JAX_LOCAL_DEVICE_IDS": "2"}, [None]),
        ("1", 0, FOUR | {"OMPI_COMM_WORLD_RANK": "0"}, [None]),
    ],
)
def test_a_nodes_tasks_use_all_of_its_gpus(tasks_per_node, node, variables, expected, monkeypatch):
    step = {"SLURM_STEP_TASKS_PER_NODE": tasks_per_node, "SLURM_NODEID": str(node)}
    for rank, gpus in enumerate(expected):
        monkeypatch.setattr(hosts.os, "environ", step | variables | {"SLURM_LOCALID": str(rank)})
        assert hosts._slurm_task_gpus() == gpus


def test_outside_srun_jax_chooses(monkeypatch):
    monkeypatch.setattr(hosts.os, "environ", FOUR)
    assert hosts._slurm_task_gpus() is None
