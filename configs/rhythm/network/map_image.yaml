# An image classifier on the map, widened to `height` pixels.
name: map_image
backbone: se_resnet  # the papers'; or torchvision/NAME, or a timm name
pretrained: false
height: 150
width: 64  # of se_resnet's first stage
