# Arguments of Lightning's Trainer, for every stage. Any other of them works as well, and
# STAGE.trainer.ARGUMENT overrides one for a stage. null leaves it to Lightning.
accelerator: auto  # CUDA if there is one; or cpu, cuda, cuda:1
devices: 1  # on each node: a count, auto, or a list of GPUs
num_nodes: 1
precision: auto  # mixed where that is fast; or 32-true, bf16-mixed, 16-mixed
deterministic: false  # slower CUDA kernels, so that a seed gives one result there too
# These two are ours. The factor multiplies the default batch sizes, except those of recipe=paper.
batch_factor: 1
compile: false  # or true, or a mode of torch.compile. It pays on a GPU, in a long stage.

max_epochs: null  # null leaves each stage the epochs of its schedule
max_steps: null
max_time: null
fast_dev_run: false
limit_train_batches: null
limit_val_batches: null  # This and limit_test_batches also cut the records that are mapped and scored.
gradient_clip_val: null
accumulate_grad_batches: 1
profiler: null

progress_bar: true  # outside a terminal, a line for each epoch
enable_progress_bar: ${.progress_bar}
enable_model_summary: false
num_sanity_val_steps: 0
use_distributed_sampler: false  # each process draws batches of its own
