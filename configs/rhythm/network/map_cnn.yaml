# A small SE-ResNet on the map at its own size.
name: map_cnn
filters: 32
depth: 4
