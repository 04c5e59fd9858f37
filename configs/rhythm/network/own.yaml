# An nn.Module from (batch, columns, rows) to (batch, labels). See docs/how-to.md.
_target_: ???
