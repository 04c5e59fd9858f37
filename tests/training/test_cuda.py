"""The CUDA branches: on fake CUDA tensors everywhere, and on a real GPU with ``pytest -m gpu``."""

import json
import subprocess
import sys
from collections import Counter
from contextlib import nullcontext
from copy import deepcopy
from types import SimpleNamespace
from unittest.mock import patch

import pytest
import torch
from pytorch_lightning.utilities import move_data_to_device
from torch._subclasses import FakeTensorMode
from torch.utils._python_dispatch import TorchDispatchMode

import bsm
from benchmarks import gpu as gpu_benchmark
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.errors import InputError, InputWarning
from bsm.inference.model import Model
from bsm.maps.beats import class_scores, tabulate, unreadable_scores
from bsm.maps.build import build_maps
from bsm.maps.fuse import lead_weights
from bsm.nets.batching import score_windows
from bsm.nets.catalog import build_network
from bsm.nets.devices import choose_device
from bsm.training.hardware import Hardware
from bsm.training.sampling import Sampler
from tests.tiny_runs import TINY, arguments, command, metrics, run
from tests.training.stages import MAP_CNN, ONE_PASS, RHYTHMS, STAGES, TYPES, WINDOWED


@pytest.fixture
def gpu():
    if not torch.cuda.is_available():
        pytest.skip("needs a CUDA device")
    return choose_device("cuda")


def to_fake_cuda(module):
    """``Module.to`` cannot swap a real parameter for a fake one."""
    for part in module.modules():
        for tensors in (part._parameters, part._buffers):
            for name, tensor in tensors.items():
                if tensor is not None:
                    tensors[name] = torch.empty(tensor.shape, dtype=tensor.dtype, device="cuda")
    return module


def fake_cuda():
    """Its tensors have no values, and refuse to meet the CPU's, as real ones do."""
    return FakeTensorMode(allow_non_fake_inputs=True)


@pytest.mark.parametrize("name", STAGES)
def test_a_step_stays_on_cuda(name, monkeypatch):
    stage, sampler = STAGES[name]()
    monkeypatch.setattr(Sampler, "choose", lambda _, widths: widths[0])
    with fake_cuda():
        step = to_fake_cuda(stage).model_step(to_fake_cuda(sampler).draw(4))
        assert (step.loss + step.adversary_loss).is_cuda


@pytest.mark.parametrize("name", STAGES)
def test_a_step_compiles_as_one_graph(name):
    stage, sampler = STAGES[name]()
    batch, graphs = sampler.draw(2), []

    def backend(graph, _):
        graphs.append(graph)
        return graph

    torch.compiler.reset()
    step = torch.compile(stage.model_step, backend=backend, fullgraph=True, dynamic=False)
    for lambda2 in (0.1, 0.2):
        getattr(stage, "ramped_lambda2", torch.zeros(1)).fill_(lambda2)
        assert step(batch).loss.requires_grad
    assert len(graphs) == 1


def test_the_trainer_compiles_each_steps_drawing_and_loss(tmp_path):
    calls = Counter()

    def compiled(function, mode, dynamic):
        def call(argument):
            calls[function.__name__, mode] += 1
            return function(argument)

        return call

    with patch.object(torch, "compile", compiled):
        run(tmp_path / "run", *TINY, "beat.trainer.compile=true")
    assert calls == {("draw", "reduce-overhead"): 8, ("model_step", "reduce-overhead"): 8}


def test_the_gpu_benchmark_runs_small_without_one(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    n_threads = torch.get_num_threads()
    try:
        figures = json.loads(json.dumps(gpu_benchmark.measure()))
    finally:
        torch.set_num_threads(n_threads)
    assert list(figures["training"]["release"]) == ["beat", "rhythm", "context", "joint"]
    assert figures["training"]["pi_bsm"]["beat"]["operators"] > 100
    assert {"ratio", "maps", "fdm", "annotate"} <= figures.keys()


@pytest.mark.parametrize("settings", [ONE_PASS, WINDOWED])
def test_maps_are_built_and_read_on_cuda(settings):
    network, rhythm = build_network(settings, TYPES).eval(), build_network(MAP_CNN, RHYTHMS)
    with fake_cuda():
        signal, peaks = torch.empty(720), torch.zeros(3, dtype=torch.long, device="cuda")
        (scores,) = build_maps(to_fake_cuda(network), [signal])
        views = class_scores(scores, network.rows), unreadable_scores(scores, network.rows)
        assert tabulate(*views, signal.to("cuda"), peaks).is_cuda
        assert score_windows(to_fake_cuda(rhythm), [torch.empty(72, 7)], images=True)[0].is_cuda


@pytest.mark.parametrize(("bfloat16", "precision"), [(True, "bf16-mixed"), (False, "16-mixed")])
def test_a_gpu_is_named_and_trains_in_mixed_precision(monkeypatch, bfloat16, precision):
    answers = {"is_available": True, "device_count": 1, "get_device_name": "Fake GPU"}
    for name, answer in (answers | {"is_bf16_supported": bfloat16}).items():
        monkeypatch.setattr(torch.cuda, name, lambda *_, answer=answer, **__: answer)
    monkeypatch.setattr("bsm.nets.devices._cuda_fault", lambda _: None)
    monkeypatch.setenv("CUBLAS_WORKSPACE_CONFIG", ":16:8")
    hardware = Hardware(deterministic=True)
    assert hardware.describe() == {"device": "cuda:0 (Fake GPU)", "precision": precision}
    wanted = {"accelerator": "cuda", "devices": [0], "deterministic": "warn"}
    assert wanted.items() <= hardware.trainer_arguments(True).items()
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.setenv("LOCAL_RANK", "1")
    assert Hardware(devices="auto").trainer_arguments(True)["devices"] == [0, 1, 2, 3]
    assert Hardware(devices=[1, 3]).device == torch.device("cuda:3")
    with pytest.raises(InputError, match="4 GPUs"):
        Hardware(devices=[4])


@pytest.mark.parametrize(
    ("fault", "advice"),
    [
        ("The NVIDIA driver on your system is too old (found version 12020).", "Update the driver"),
        ("CUDA error: no kernel image is available for execution on the device", "no kernels"),
        ("CUDA error: out of memory\nFor debugging...", "out of memory. Check `nvidia-smi`"),
    ],
)
def test_a_listed_gpu_that_cannot_run_is_explained(monkeypatch, fault, advice):
    def refuse(*_, **__):
        raise RuntimeError(fault)

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.setattr(torch, "ones", refuse)
    with pytest.warns(InputWarning, match=f"Using the CPU.*{advice}"):
        assert choose_device("auto").type == "cpu"
    with pytest.raises(InputError, match=advice):
        choose_device("cuda")


OLD_DRIVER = """
import os, runpy, torch

def refuse():
    raise RuntimeError("The NVIDIA driver on your system is too old (found version 12020).")

torch.version.cuda = "13.0"
torch.cuda._is_compiled = lambda: True
torch.cuda._raw_device_count_nvml = lambda: 1
torch._C._cuda_getDeviceCount = lambda: 0
torch._C._cuda_init = refuse
runpy.run_module("bsm.train", run_name="__main__")
"""


@pytest.mark.skipif(torch.version.cuda is None, reason="needs a CUDA build of torch")
def test_with_an_old_driver_a_run_says_why_and_trains_on_the_cpu(tmp_path, monkeypatch):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    words = [sys.executable, "-c", OLD_DRIVER, *arguments(tmp_path / "run", *TINY)]
    printed = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    assert printed.count("The NVIDIA driver is too old") == 1
    assert "Running on cpu, precision" in printed
    assert metrics(tmp_path / "run")["provenance"]["device"] == "cpu"


@pytest.mark.parametrize("name", STAGES)
@pytest.mark.parametrize(
    "device", ["cpu", pytest.param("cuda", marks=pytest.mark.gpu)], ids=["cpu", "real GPU"]
)
def test_every_weight_gets_a_finite_gradient_in_mixed_precision(name, device, request):
    if device == "cuda":
        request.getfixturevalue("gpu")
    torch.manual_seed(0)
    stage, sampler = (part.to(device) for part in STAGES[name]())
    batch = sampler.draw(4)
    with torch.autocast(device) if device == "cuda" or "adversary" in name else nullcontext():
        step = stage.model_step(batch)
    (step.loss + step.adversary_loss).backward()
    assert all(parameter.grad.isfinite().all() for parameter in stage.parameters())


@pytest.mark.gpu
@pytest.mark.parametrize("name", STAGES)
def test_a_gpu_gives_the_gradients_that_the_cpu_does(name, gpu, monkeypatch):
    monkeypatch.setattr(torch.backends.cudnn, "allow_tf32", False)
    torch.manual_seed(0)
    stage, sampler = STAGES[name]()
    batch = sampler.draw(4)
    here, there = (gradient(deepcopy(stage), batch, device) for device in ("cpu", gpu))
    assert (there - here).norm() < 0.01 * here.norm()


def gradient(stage, batch, device):
    stage.to(device).network.eval()  # Dropout differs between devices.
    step = stage.model_step(move_data_to_device(batch, torch.device(device)))
    (step.loss + step.adversary_loss).backward()
    return torch.cat([own.grad.flatten().cpu() for own in stage.network.parameters()])


class Operators(TorchDispatchMode):
    """Notes each call with its arguments and result."""

    def __init__(self):
        super().__init__()
        self.calls = []

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        self.calls.append((str(operator), args, result := operator(*args, **kwargs or {})))
        return result


@pytest.mark.parametrize("name", STAGES)
def test_no_gradient_needs_padded_pooling_of_a_channels_last_tensor(name):
    """Before torch 2.14, CUDA's kernel for that drops the padding's offset."""
    stage, sampler = STAGES[name]()
    with Operators() as seen:
        gradient(stage, sampler.draw(4), "cpu")
    for operator, args, _ in seen.calls:
        if "avg_pool2d_backward" in operator and "adaptive" not in operator and any(args[4]):
            assert args[1].is_contiguous()


def test_fusing_leads_on_apples_gpu_needs_no_float64():
    class OnMps(torch.Tensor):
        device = torch.device("mps")

    rows = Model.load().beat.rows
    maps = torch.rand(2, len(rows), 360).as_subclass(OnMps)
    with Operators() as seen:
        assert lead_weights(maps, rows).shape == (2, 360)
    assert torch.float64 not in {getattr(result, "dtype", None) for _, _, result in seen.calls}


@pytest.mark.parametrize(
    ("devices", "rank", "number"), [([1], 0, 1), (4, 2, 2), ("auto", 3, 3), ([1, 3], 1, 3)]
)
def test_a_process_tries_only_its_own_gpu(monkeypatch, devices, rank, number):
    tried = []
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.setattr("bsm.nets.devices._cuda_fault", tried.append)
    monkeypatch.setenv("LOCAL_RANK", str(rank))
    assert [Hardware(devices=devices).device] == tried == [torch.device("cuda", number)]


@pytest.mark.parametrize(("precision", "fused"), [("bf16-mixed", True), ("16-mixed", False)])
def test_sgd_is_not_fused_under_a_scaler_that_may_skip_its_first_step(precision, fused):
    stage, _ = STAGES["context"]()
    stage.optimizer, stage.anneal = torch.optim.SGD, False
    stage._trainer = SimpleNamespace(gradient_clip_val=None, precision=precision)
    assert bool(stage.configure_optimizers().defaults["fused"]) == fused


@pytest.mark.gpu
def test_a_gpu_finds_the_beats_that_the_cpu_does(gpu):
    recording = simulate_record(0, 120).recording
    here, there = (bsm.annotate(recording, device=device).beats for device in ("cpu", "cuda"))
    assert there.samples == pytest.approx(here.samples, abs=2)


@pytest.mark.gpu
def test_a_gpu_trains_both_stages_and_repeats_itself_when_asked(gpu, tmp_path):
    folders = [tmp_path / "first", tmp_path / "second"]
    runs = [subprocess.Popen(command(f, *TINY, "trainer.deterministic=true")) for f in folders]
    assert [process.wait(300) for process in runs] == [0, 0]
    assert metrics(folders[0])["provenance"]["device"].startswith("cuda")
    assert len({(folder / "weights.safetensors").read_bytes() for folder in folders}) == 1
