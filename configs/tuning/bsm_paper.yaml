# @package _global_
beat:
  normal_share: 1.0
rhythm:
  network: {backbone: torchvision/vgg16, pretrained: true}
  # The paper gives the batch size as both 16 and 4.
  schedule:
    epochs: ${first:${trainer.max_epochs},30}
    batch_size: 16
    learning_rate: ${first:${optimizer.lr},1e-3}
