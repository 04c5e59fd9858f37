"""No training step makes the host wait for the device.

Lightning fits each stage on the meta device, whose tensors have shapes but no values. Whatever
reads a value there fails, in drawing a batch, the step, its gradients or the optimiser.
"""

import importlib

import pytest
import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.strategies import SingleDeviceStrategy
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from bsm.training.muon import Muon
from bsm.training.sampling import SampledDataModule
from tests.training.stages import STAGES

pytestmark = pytest.mark.filterwarnings("ignore:.*(many workers|LeafSpec|but (is )?not used)")


class WaitError(Exception):
    pass


class RefuseWaits(TorchDispatchMode):
    """Also refuses the waits that need no value: a copy from the host, and a check for errors."""

    def __init__(self, *modules):
        super().__init__()
        self.on_device = storages([[*m.parameters(), *m.buffers()] for m in modules])

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        result = func(*args, **(kwargs or {}))
        tensors = filter(torch.is_tensor, tree_leaves((args, kwargs, result)))
        mixed = {x.device.type for x in tensors if x.ndim} == {"cpu", "meta"}
        # No operation shows the copy that `torch.tensor` or a list of indices makes.
        from_nowhere = storages((args, kwargs)) - self.on_device
        if mixed or from_nowhere or func is torch.ops.aten._linalg_check_errors.default:
            raise WaitError(func)
        self.on_device |= storages(result)
        return result


def storages(tree):
    return {x.untyped_storage() for x in tree_leaves(tree) if torch.is_tensor(x) and x.is_meta}


class LeaveInPlace(SingleDeviceStrategy):
    """Lightning itself reads values from its device as it starts, so it is told of the CPU."""

    def model_to_device(self):
        pass

    def teardown(self):
        pass


class Drawn(SampledDataModule):
    def __init__(self, sampler):
        super().__init__(batch_size=4, steps_per_epoch=2)
        self.sampler = sampler

    def build(self):
        return self.sampler, ()

    def setup(self, stage):
        pass


@pytest.fixture(autouse=True)
def _allow_fused_adam_on_the_meta_device(monkeypatch):
    adam = importlib.import_module("torch.optim.adam")
    monkeypatch.setattr(adam, "_device_dtype_check_for_fused", lambda _: None)
    torch.manual_seed(0)


def fit(stage, sampler):
    trainer = pl.Trainer(
        accelerator="cpu",
        strategy=LeaveInPlace("cpu"),
        plugins=[LightningEnvironment()],
        max_epochs=1,
        limit_val_batches=0,
        barebones=True,
    )
    stage, data = stage.to("meta"), Drawn(sampler.to("meta"))
    with RefuseWaits(stage, sampler):
        trainer.fit(stage, data)
    assert trainer.global_step == 2
    assert len(trainer.optimizers[0].state) == len(list(stage.parameters()))


@pytest.mark.parametrize("name", STAGES)
def test_no_step_waits(name):
    fit(*STAGES[name]())


@pytest.mark.parametrize("optimizer", [Muon, torch.optim.Adam])
def test_no_other_optimizer_waits(optimizer):
    stage, sampler = STAGES["map_cnn"]()
    stage.optimizer = optimizer
    fit(stage, sampler)


WAITS = {
    "item": lambda x: x.sum().item(),
    "bool": lambda x: bool(x.any()),
    "numpy": lambda x: x.detach().cpu().numpy(),
    "mask": lambda x: x[x > 0],
    "copy": lambda x: torch.ones(3).to(x.device),
    "list": lambda x: x[[0, 1]],
    "solve": lambda x: torch.linalg.inv(torch.eye(2, device=x.device)),
}


@pytest.mark.parametrize("wait", WAITS)
def test_a_wait_in_the_backward_pass_is_caught(wait):
    stage, sampler = STAGES["map_cnn"]()

    def plant(module, inputs, logits):
        logits.register_hook(lambda gradient: [WAITS[wait](gradient), gradient][1])

    stage.network.register_forward_hook(plant)
    with pytest.raises((WaitError, RuntimeError), match=r"meta|aten\.") as caught:
        fit(stage, sampler)
    assert "<lambda>" in [entry.name for entry in caught.traceback]
