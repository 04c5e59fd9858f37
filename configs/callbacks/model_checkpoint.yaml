# Lightning's own .ckpt files, in the stage's folder under checkpoints/.
model_checkpoint:
  _target_: pytorch_lightning.callbacks.ModelCheckpoint
  monitor: val_f1
  mode: max
  save_top_k: 1
