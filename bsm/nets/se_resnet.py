"""The SE-ResNet of Jeong et al. 2024, Table 1."""

from torch import Tensor, nn
from torchvision.ops import SqueezeExcitation


def _convolution(inputs: int, outputs: int, kernel: int, stride: int = 1) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, kernel, stride, kernel // 2, bias=False),
        nn.BatchNorm2d(outputs),
    )


class SEBlock(nn.Module):
    """The table's identity block, or its convolution block when the width changes."""

    def __init__(self, inputs: int, outputs: int, reduction: int) -> None:
        super().__init__()
        stride = 1 if inputs == outputs else 2
        self.residual = nn.Sequential(
            _convolution(inputs, outputs, 3, stride),
            nn.ReLU(inplace=True),
            _convolution(outputs, outputs, 5),
            SqueezeExcitation(outputs, max(outputs // reduction, 1)),
        )
        self.shortcut = nn.Identity() if stride == 1 else _convolution(inputs, outputs, 1, stride)

    def forward(self, x: Tensor) -> Tensor:
        return (self.residual(x) + self.shortcut(x)).relu_()


class SEResNet(nn.Sequential):
    """Maps ``(batch, 1, height, width)`` to ``(batch, 8 * width)``. A child for each table row."""

    def __init__(self, width: int = 64, reduction: int = 16) -> None:
        widths = [width * factor for factor in (1, 1, 2, 2, 4, 4, 8, 8)]
        super().__init__(
            nn.Sequential(_convolution(1, width, 7, 2), nn.ReLU(inplace=True)),
            nn.MaxPool2d(3, 2),
            *(SEBlock(*pair, reduction) for pair in zip([width, *widths], widths, strict=False)),
            nn.Sequential(nn.AdaptiveAvgPool2d(1), nn.Flatten()),
        )
        self.n_features = widths[-1]
