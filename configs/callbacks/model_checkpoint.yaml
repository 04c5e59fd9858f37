# Lightning's own .ckpt files, in the stage's folder under checkpoints/. They are for you: the run
# tests a stage's last epoch, or its best if schedule.patience is set.
model_checkpoint:
  _target_: pytorch_lightning.callbacks.ModelCheckpoint
  monitor: val_f1
  mode: max
  save_top_k: 1
