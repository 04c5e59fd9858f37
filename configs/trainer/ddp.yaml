# Every GPU of this machine.
defaults: [gpu]
devices: auto
