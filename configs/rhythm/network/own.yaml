# An nn.Module from (batch, columns, rows) to (batch, labels): see docs/how-to.md.
# In release and finetune it gives (batch, seconds, labels): see docs/experiments.md.
_target_: ???
